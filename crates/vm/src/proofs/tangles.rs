//! CASM functions whose blocks jump anywhere, so that their loops have several entries, as no source language's do.
//!
//! What compiled code has learnt on one way into a block must not be trusted on another. The kinds of the arguments
//! change once the function is hot, and a value of one kind that is taken for the other shows in the output.

use super::cases::{Random, Tally, each_case, showing};
use super::observe::Ending;
use crate::Module;

/// `p` and `q` are records, `v`, `n` and the field `x` are numbers, and `s` and the field `y` have a length.
const STATEMENTS: &[&str] = &[
    "load RECORD; get_field x; load n; add; store n",
    "load RECORD; get_field y; len; load n; add; store n",
    "load v; load n; add; store n",
    "load s; len; load n; add; store n",
    "new_obj P; load v; set_field x; load s; set_field y; store RECORD",
    "new_obj P; load n; set_field x; push_str \"ab\"; set_field y; store RECORD",
    "load RECORD; store RECORD",
    "load RECORD; get_field x; store v",
    "load RECORD; get_field y; store s",
    "load RECORD; load v; set_field x; pop",
    "load RECORD; load n; set_field z; pop",
    "load number; store v",
    "load sized; store s",
    "push_float 0.5; store v",
    "new_array 0; load v; arr_push; store s",
    "push_int 3; call far 1; pop",
    "yield",
];
/// The first statements only find out what kind a value has.
const GUARDS: usize = 4;

/// Takes the next digit of `path`, and ends the function if there is none.
const CHOOSE: &str = "load path; push_int 3; div; dup; store path; jmp_if_not end; load path; push_int 3; mod";

fn statements(random: &mut Random, choices: &[&str], count: i64) -> String {
    let mut code: String = (0..count).map(|_| format!("{};", choices[random.favoured(choices.len())])).collect();
    while code.contains("RECORD") {
        code = code.replacen("RECORD", random.pick(&["p", "p", "q"]), 1);
    }
    code
}

fn assembly(random: &mut Random) -> String {
    let blocks = random.between(2, 6) as usize;
    let mut body = String::new();
    for way_in in ["one", "other"] {
        body += &format!("{way_in}:; {} jmp b{};", statements(random, &STATEMENTS[..GUARDS], 1), random.below(blocks));
    }
    for block in 0..blocks {
        let (count, [one, other]) = (random.between(0, 2), [(); 2].map(|()| random.below(blocks)));
        body += &format!("b{block}:; {} {CHOOSE}; jmp_if b{one}; jmp b{other};", statements(random, STATEMENTS, count));
    }
    let record = "new_obj P; load number; set_field x; load sized; set_field y";
    let code = format!(
        ".cairn casm 1; .kind P;
         .function far depth; dup; jmp_if_not bottom; push_int 1; sub; call far 1; bottom:; new_array 0; ret;
         .function tangle path number sized; store path; store number; store sized;
         push_int 0; store n; load number; store v; load sized; store s; {record}; store p; {record}; store q;
         {CHOOSE}; jmp_if other; {body}
         end:; load p; get_field x; store number; load q; get_field y; store sized; new_array 0;
         load n; arr_push; load v; arr_push; load s; arr_push; load number; arr_push; load sized; arr_push; ret;
         .function main; push_int 0; store i; push_int 2; store number; push_str \"abc\"; store sized;
         again:; load sized; load number; load i; push_int 7919; mul; push_int 59049; mod; call tangle 3;
         cap_call io.print 1; pop;
         load i; push_int {}; eq; jmp_if_not same_number; push_float 1.5; store number; same_number:;
         load i; push_int {}; eq; jmp_if_not same_sized; new_array 0; store sized; same_sized:;
         load i; push_int 1; add; dup; store i; push_int 150; lt; jmp_if again; push_null; ret",
        random.between(90, 140),
        random.between(90, 140),
    );
    code.split(';').map(|line| format!("{}\n", line.trim())).collect()
}

#[test]
fn every_tier_agrees_on_loops_with_several_entries() {
    let mut tally = Tally::default();
    each_case(40, |random| {
        let text = assembly(random);
        showing(&text, || {
            assert_eq!(tally.compare_tiers(&Module::load(&text).unwrap(), random).ending, Ending::Status(0));
        });
    });
    tally.assert_thorough();
}
