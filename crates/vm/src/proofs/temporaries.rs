//! Short Lox functions full of objects that compiled code can do without, until something rare needs them.

use super::cases::{COMPILES, Random, Setup, Tally, each_case, showing};
use crate::Module;

/// Each works on the objects `a` and `b` and the number `n`, and may keep more objects for the rest of the function.
const STEPS: &[&str] = &[
    "a = V(n, a.x);",
    "b = a.plus(b);",
    "b = a;",
    "a.x = a.x + b.y;",
    "a.extra = n; n = n + a.extra;",
    "n = n + a.x * b.y;",
    "var NEW = Pair(a, b); LATER n = n + NEW.left.x; NEW.right.y = 5;",
    "var NEW = Pair(list, [n]); LATER n = n + NEW.left[0] + NEW.right[0];",
    "var NEW = Pair(nil, nil); NEW.left = V(n, 2); NEW.right = NEW; LATER n = n + NEW.right.left.x;",
    "var NEW = Pair(real, 0); n = n + NEW.left.x; real.x = n; LATER n = n + NEW.left.x;",
    "var NEW = Pair(0, [n, 1]); n = n + far(4) + [7, n][0]; n = n + NEW.right[0];",
    "var NEW = Pair(roomy, 0); n = n + NEW.left.x; \
     for (var j = 0; j < 2; j = j + 1) { if (j == 1) { NEW.left.w = 5; n = n + roomy.z; } roomy.z = 9; }",
    "if (odd) a.x = 1;",
    "if (odd) a.extra = 1; else a.other = 2;",
    "if (odd) b = V(1, n);",
    "if (odd) n = n + a.x; else n = n - b.y;",
    "for (var j = 0; j < 3; j = j + 1) n = n + a.x + V(j, n).x;",
    "for (var j = 0; j < 3; j = j + 1) a.x = a.x + j;",
    "for (var j = 0; j < 3; j = j + 1) { var t = a; a = b; b = t; }",
    "n = n + far(4);",
    "n = n + len([n, n]) + len(to_string(i));",
    "if (a == b) n = n + 1;",
    // These first happen when the function is hot.
    "if (i > RARE) n = n + show(a) + show(b);",
    "if (i == RARE) kept = Pair(a, b);",
    "if (late != nil) n = n + late.x * a.y;",
    "n = n + len(changing);",
    "n = n + strange(3);",
];

fn source(random: &mut Random) -> String {
    let (mut body, mut later) = (String::new(), String::new());
    for nth in 0..random.between(3, 8) {
        let step = STEPS[random.favoured(STEPS.len())].replace("NEW", &format!("p{nth}"));
        let step = step.replace("RARE", &random.between(100, 140).to_string());
        let (now, rest) = step.split_once("LATER").unwrap_or((&step, ""));
        body += &format!("{now}\n");
        later += rest;
    }
    format!(
        "class V {{ init(x, y) {{ this.x = x; this.y = y; }} plus(o) {{ return V(this.x + o.x, this.y + o.y); }} }}\n\
         class Pair {{ init(left, right) {{ this.left = left; this.right = right; }} }}\n\
         class Roomy {{ init() {{ this.x = 3; }} fill() {{ this.w = 0; this.z = 0; }} }}\n\
         var kept = nil; var late = nil; var changing = \"abc\"; var limit = 0;\n\
         fun show(v) {{ print [v.x, v.y, v?.extra, v?.other]; v.y = 7; return 1; }}\n\
         fun far(depth) {{ if (depth == 0) return len([1, 2]); return far(depth - 1); }}\n\
         fun strange(depth) {{ if (depth > 0) return strange(depth - 1); if (limit > 0) return len(\"x\"); return 2; }}\n\
         fun kernel(i, odd, real, roomy, list) {{\nvar n = i; var a = V(i, 1); var b = V(0.5, i);\n\
         {body}{later}\nreturn n + a.x + a.y + b.x + b.y;\n}}\n\
         for (var i = 0; i < 150; i = i + 1) {{\n\
         if (i == 110) late = V(1, 2); if (i == 120) changing = [1]; if (i == 130) limit = 1;\n\
         print kernel(i, i == 2 * to_int(i / 2), V(i, i), Roomy(), [i]);\n}}\n\
         if (kept != nil) print [show(kept.left), show(kept.right), kept.left == kept.right];\n"
    )
}

#[test]
fn objects_that_were_never_allocated_appear_when_they_are_needed() {
    let (mut tally, mut programs, mut spared) = (Tally::default(), 0, 0);
    each_case(40, |random| {
        let source = source(random);
        showing(&source, || {
            let module = Module::load(&source).unwrap();
            let expected = tally.compare_tiers(&module, random);
            for setup in (Setup { gc_stress: true, ..Setup::interpreted(None) }).on_every_tier().into_iter().skip(1) {
                setup.assert_same(&expected, &setup.run(&module).0);
            }
            let setups = Setup::interpreted(None).on_every_tier();
            let bytes: Vec<_> = setups.iter().map(|setup| setup.run(&module).1.heap_bytes).collect();
            programs += 1;
            // Fifty objects are more than the tiers' stacks differ by.
            spared += usize::from(bytes.iter().any(|&other| other + 50 * 48 < bytes[0]));
        });
    });
    tally.assert_thorough();
    assert!(!COMPILES || programs < 10 || spared * 2 >= programs, "only {spared} programs allocate less");
}
