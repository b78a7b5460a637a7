//! The built-ins and string operations that the tiers do inline, against the general path, on edge values.
//!
//! A site runs on the general path the first time that it meets a case. So each case is tried at a site of its own,
//! and at one site that has become hot on others.

use super::cases::{Setup, showing};
use super::observe::Ending;
use crate::{Dialect, LoadOptions, Module};

const TEXTS: &[&str] = &[
    r#""""#,
    r#""a""#,
    r#""b""#,
    r#""é""#,
    r#""ab" + "c""#,
    r#""abcdefgh""#,
    r#""abcdefgi""#,
    r#""abcdefgh" + "i""#,
    r#""abcdefghijklmno""#,
    r#""abcdefghijklmnp""#,
    r#""abcdefghijklmnop""#,
    r#""abcdefghijklmnoq""#,
    r#""abcdefghijklmnop" + "q""#,
    r#""abcdefghijklmnopr""#,
    r#""bbcdefghijklmnopq""#,
    "longestFree",
    r#"longestFree + """#,
    r#"longestFree + "!""#,
    "long",
];
const KEYS: &[&str] = &[
    "nil",
    "true",
    "0",
    "-0.0",
    "1.5",
    r#""""#,
    r#""a""#,
    r#""b""#,
    r#""abcdefghijklmnop""#,
    r#""abcdefgh" + "ijklmnop""#,
    "longestFree",
    r#"longestFree + "!""#,
    "long",
];
const SUMMANDS: &[&str] = &[r#""a""#, "1", "2.5", "long", "4611686018427387904", "-0.0", "3"];
const FLOATS: &[&str] = &["2.5", "0.0", "-0.0", "-0.5", "-2.5", "9007199254740993.0", "-9223372036854775808.0"];

/// An expression in `x`, and the values for it.
fn expressions() -> Vec<(String, &'static [&'static str])> {
    let on_keys = ["has(small, x)", "has(large, x)", "get(small, x)", "get(large, x, 7)"];
    let on_texts = ["len(x)", r#"(x + "z")[len(x)]"#, r#"(x + "z")[0]"#, "long + x", "grown = grown + x"];
    let comparisons = TEXTS.iter().map(|text| (format!("x == {}", text.replace(r#"" + ""#, "")), TEXTS));
    let others = [(&on_keys[..], KEYS), (&on_texts, TEXTS), (&["to_int(x)"], FLOATS), (&["x + x"], SUMMANDS)];
    let others = others.into_iter().flat_map(|(all, values)| all.iter().map(move |text| (text.to_string(), values)));
    comparisons.chain(others).collect()
}

const PRELUDE: &str = r#"
    var long = ""; for (var i = 0; i < 30; i = i + 1) long = long + "0123456789";
    var longestFree = ""; while (len(longestFree) < 255) longestFree = longestFree + "x";
    var grown = long; var small = map(); var large = map();
    small[nil] = 1; small[0] = nil; small["a"] = 3; small[long] = 4;
    for (var i = 0; i < 40; i = i + 1) large[i] = i;
    large["b"] = false; large["abcdefghijklmnop"] = 5; large[longestFree] = 6; large[longestFree + "!"] = 7;
"#;

#[test]
fn inline_forms_give_what_the_general_path_does() {
    for (dialect, print) in [(Dialect::Book, "print"), (Dialect::Variant, "echo")] {
        let options = LoadOptions { dialect: Some(dialect), instruction_set: Some("lox".into()), ..Default::default() };
        for (expression, values) in expressions() {
            let each = |statement: &dyn Fn(&str) -> String| values.iter().copied().map(statement).collect::<String>();
            let cold = each(&|value| format!("{{ var x = {value}; {print} {expression}; }}\n"));
            let hot = format!(
                "fun hot(x) {{ return {expression}; }}\n\
                 for (var i = 0; i < 300; i = i + 1) hot({});\n\
                 for (var i = 0; i < 3; i = i + 1) {{ grown = long;\n{}}}",
                values[0],
                each(&|value| format!("{print} hot({value});\n")),
            );
            showing(&hot, || {
                let [cold, hot] = [&cold, &hot].map(|text| Module::load_with(PRELUDE.to_owned() + text, &options));
                let (plain, hot) = (Setup::interpreted(None), hot.unwrap());
                let (expected, interpreted) = (plain.run(&cold.unwrap()).0, plain.run(&hot).0);
                assert_eq!(
                    (&interpreted.ending, &interpreted.output),
                    (&Ending::Status(0), &expected.output.repeat(3))
                );
                for setup in plain.on_every_tier().into_iter().skip(1) {
                    setup.assert_same(&interpreted, &setup.run(&hot).0);
                }
            });
        }
    }
}

#[test]
fn text_is_free_to_compare_until_it_is_long() {
    for statement in ["a == b;", "m[a] = 1;", "has(m, a);"] {
        let [short, longest_free, charged] = [1, 255, 256].map(|length| {
            let text = "x".repeat(length);
            let source = format!(r#"var a = "{text}"; var b = "{text}"; var m = map(); {statement}"#);
            Setup::interpreted(None).run(&Module::load(source).unwrap()).0.fuel
        });
        assert_eq!((longest_free, charged), (short, short + 16), "{statement}");
    }
}
