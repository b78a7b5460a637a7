//! Round trips and damaged files, over the whole corpus.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::*;

const READING: Reading = Reading { dialect: None, strict_spec: false, optimize: true, interactive: false };

fn corpus() -> Vec<(PathBuf, Vec<u8>)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/corpus/wir");
    let folders = ["", "v3", "tasks"].into_iter().flat_map(|folder| std::fs::read_dir(root.join(folder)).unwrap());
    let paths = folders.map(|entry| entry.unwrap().path()).filter(|path| path.to_string_lossy().ends_with(".wir.json"));
    let files: Vec<_> = paths.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect();
    assert!(files.len() > 40);
    files
}

fn reassembled(text: &str) -> Vec<u8> {
    BraneWir.assemble(&Listing::parse(text).unwrap()).unwrap()
}

fn code(content: &[u8]) -> String {
    let program = BraneWir.load(content, READING).unwrap();
    let steps = program.module.functions.iter().flat_map(|function| &function.steps);
    steps.map(|step| format!("{:?} {:?} {}\n", step.instruction, step.cost, step.origin.instruction)).collect()
}

#[test]
fn every_file_survives_a_round_trip_with_the_same_code_and_fuel() {
    for (path, content) in corpus() {
        let text = BraneWir.disassemble(&content, READING).unwrap().to_string();
        let again = reassembled(&text);
        assert_eq!(BraneWir.disassemble(&again, READING).unwrap().to_string(), text, "{}", path.display());
        assert_eq!(code(&again), code(&content), "{}", path.display());
    }
}

/// The evidence that the original VM can load what is assembled: it is what its own compiler wrote.
#[test]
fn a_compiled_file_comes_back_as_the_same_json_but_for_lines() {
    fn without_lines(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(without_lines),
            Value::Object(members) => {
                members.remove(encode::LINE_KEY);
                members.values_mut().for_each(without_lines);
            }
            _ => {}
        }
    }
    for (path, content) in corpus().into_iter().filter(|(path, _)| !path.parent().unwrap().ends_with("v3")) {
        let text = BraneWir.disassemble(&content, READING).unwrap().to_string();
        let [original, mut again] =
            [content, reassembled(&text)].map(|file| serde_json::from_slice::<Value>(&file).unwrap());
        without_lines(&mut again);
        assert!(again == original, "{}", path.display());
    }
}

#[test]
fn a_task_keeps_its_hints() {
    let task = "nod t sites=[] tags=[a.b] reads=[data=x, result=y]";
    let text = format!(".cairn wir 1\n.workflow w user=u\n.task t [] void package=p version=v\n.main\n{task}\nstp");
    let file = reassembled(&text);
    let inputs = r#""i":{"{\"Data\":\"x\"}":null,"{\"IntermediateResult\":\"y\"}":null}"#;
    assert!(String::from_utf8_lossy(&file).contains(inputs));
    let again = BraneWir.disassemble(&file, READING).unwrap().to_string();
    assert!(again.contains(task) && again.contains("user=u"), "{again}");
}

#[test]
fn changing_a_number_never_panics_and_never_breaks_a_round_trip() {
    let (mut loaded, mut refused) = (0, 0);
    for (_, content) in corpus() {
        let digits = (0..content.len()).filter(|&at| content[at].is_ascii_digit());
        for at in digits.step_by(11) {
            let mut changed = content.clone();
            changed[at] = b'0' + (changed[at] + at as u8 % 9 + 1 - b'0') % 10;
            *if BraneWir.load(&changed, READING).is_ok() { &mut loaded } else { &mut refused } += 1;
            if let Ok(listing) = BraneWir.disassemble(&changed, READING) {
                let text = listing.to_string();
                assert_eq!(BraneWir.disassemble(&reassembled(&text), READING).unwrap().to_string(), text);
            }
        }
    }
    assert!(loaded > 50 && refused > 50, "{loaded} loaded, {refused} refused");
}

#[test]
fn the_deepest_type_fits_a_small_stack_and_a_deeper_one_is_refused() {
    let file = |(open, close): (&str, &str), depth: usize| {
        let declared = open.repeat(depth) + r#""real""# + &close.repeat(depth);
        let table = format!(r#"{{"funcs":[],"tasks":[],"classes":[],"vars":[{{"n":"v","t":{declared}}}]}}"#);
        let code = r#"{"kind":"vrd","d":0},{"kind":"int","v":0},{"kind":"vrs","d":0}"#;
        format!(r#"{{"table":{table},"funcs":{{}},"graph":[{{"kind":"lin","i":[{code}],"n":1}},{{"kind":"stp"}}]}}"#)
            .into_bytes()
    };
    let check = move || {
        let (array, function) = ((r#"{"kind":"arr","t":"#, "}"), (r#"{"kind":"func","t":"int","a":["#, "]}"));
        for (form, most) in [(array, types::TYPE_NESTING), (function, types::TYPE_NESTING / types::FUNCTION_NESTING)] {
            let deepest = reassembled(&BraneWir.disassemble(&file(form, most as usize), READING).unwrap().to_string());
            assert!(code(&deepest).contains("Check"));
            let refusal = BraneWir.load(&file(form, 10_000), READING).err().unwrap();
            assert_eq!(refusal.message, "a type nests too deeply");
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(check).unwrap().join().unwrap();
}

#[test]
fn the_benchmarks_keep_no_type_checks() {
    for name in ["fib", "loop", "objects"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../bench/programs/wir/{name}.wir.json"));
        let program = BraneWir.load(&std::fs::read(path).unwrap(), READING).unwrap();
        let visible = program.module.functions.iter().filter(|function| !function.hidden);
        let names: Vec<_> = visible.flat_map(|function| &function.steps).map(|step| step.instruction.name()).collect();
        let count = |wanted| names.iter().filter(|&&name| name == wanted).count();
        // What is left is a cast to `str` for each `println`.
        assert_eq!((count("Check"), count("Cast")), (0, count("CallNative")), "{name}");
    }
}
