//! Makes Lox programs whose counters and strings live in fields, cells and globals, and may change under another name.

use super::dice::Dice;

/// More globals than the analysis follows through calls, so that the later ones have only shadows.
const CROWD: usize = 70;
const VARIABLES: [&str; 7] = ["this.count", "this.other", "that.count", "own", "outer", "early", "late"];
const STATEMENTS: [&str; 16] = [
    "this.touch();",
    "that.touch();",
    "box.touch();",
    "touchOwn();",
    "touchOuter();",
    "touchLate();",
    "box.count = 1;",
    "set_property(box, \"count\", 2);",
    "text = longer(text);",
    "box.text = box.text + \"a piece of some length\";",
    "grow();",
    "text = to_string(box.text);",
    "text = text + box.text;",
    "print text == box.text;",
    "print own + outer;",
    "",
];

fn counted_loop(dice: &mut Dice, depth: usize) -> String {
    let (counter, step) = (dice.one_of(&VARIABLES), dice.one_of(&[1, 1, 2, 3]));
    let (start, test, sign) = match dice.below(4) {
        0 => ("12", dice.one_of(&["> 0", "!= 0", "- 1 >= 2"]), '-'),
        _ => ("0", dice.one_of(&["< 9", "!= 6", "+ 1 <= 7", "< early", "< this.other", "< len(text)"]), '+'),
    };
    let start = if dice.below(4) == 0 { String::new() } else { format!("{counter} = {start};") };
    format!("{start} while ({counter} {test}) {{ {} {counter} = {counter} {sign} {step}; }}", block(dice, depth))
}

fn block(dice: &mut Dice, depth: usize) -> String {
    let count = 1 + dice.below(2);
    let mut statement = |_| match dice.below(if depth == 0 { 4 } else { 8 }) {
        0..=2 => dice.one_of(&STATEMENTS).to_owned(),
        3 => format!("{} = {};", dice.one_of(&VARIABLES), dice.one_of(&[&VARIABLES[..], &["0", "5", "30"]].concat())),
        _ => counted_loop(dice, depth - 1),
    };
    (0..count).map(&mut statement).collect::<Vec<_>>().join("\n")
}

pub fn program(seed: u64) -> String {
    let dice = &mut Dice(seed);
    let crowd: String = (0..CROWD).map(|nth| format!("var crowd{nth}; crowd{nth} = 0; ")).collect();
    let [in_field, in_own, in_outer, in_late] = [(); 4].map(|()| dice.one_of(&["0", "4", "40", "-20"]));
    let (field, that) = (dice.one_of(&["count", "other", "unrelated"]), dice.one_of(&["box", "make()"]));
    let body = [counted_loop(dice, 1), block(dice, 2)].join("\n");
    format!(
        "var early = 3; var text = \"text\"; {crowd} var late = 2; var box;
        fun touchLate() {{ late = {in_late}; early = 5; }}
        fun longer(short) {{ return short + \"and some more\"; }}
        fun grow() {{ text = \"before\" + text; }}
        fun make() {{
          var outer = 1;
          fun touchOuter() {{ outer = {in_outer}; }}
          class Box {{
            init() {{ this.count = 0; this.other = 4; this.text = \"\"; }}
            touch() {{ this.{field} = {in_field}; }}
            run(that) {{ var own = 0; fun touchOwn() {{ own = {in_own}; }}\n{body}\n}}
          }}
          return Box();
        }}
        box = make(); box.run({that}); box.run({that}); print text;"
    )
}
