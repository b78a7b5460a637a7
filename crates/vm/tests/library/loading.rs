//! Detecting formats, encodings, capabilities and grants.

use crate::support::{module, read};
use cairn_vm::{Error, ErrorKind, Grant, LoadOptions, Module, Tier};

const SAMPLES: [(&str, &str); 6] = [
    ("bench/programs/keleusma/int_loop.kel.bin", "keleusma"),
    ("bench/programs/he3/sort.helium3", "he3"),
    ("bench/programs/casm/fib.casm", "casm"),
    ("bench/programs/wir/fib.wir.json", "wir"),
    ("bench/programs/lox/fib.lox", "lox"),
    ("examples/he3/shapes.cairn", "he3"),
];

fn load_as(name: &str, content: impl AsRef<[u8]>) -> Result<Module, Error> {
    let mut options = LoadOptions::default();
    options.file_name = Some(name.to_owned());
    Module::load_with(content, &options)
}

#[track_caller]
fn expect_refusal(result: Result<Module, Error>, text: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == ErrorKind::Refused && error.to_string().contains(text), "{error:?}");
}

#[test]
fn the_content_decides_whatever_the_name() {
    for (path, instruction_set) in SAMPLES {
        for name in ["", "x.txt", "x.lox", "X.CASM", "x.kel.bin", "x.wir.json", "x.bx", "x.cairn"] {
            let module = load_as(name, read(path)).unwrap_or_else(|error| panic!("{path} as {name}: {error}"));
            assert_eq!(module.instruction_set(), instruction_set);
        }
    }
}

#[test]
fn text_loads_alike_in_every_encoding() {
    for (path, _) in &SAMPLES[2..] {
        let (text, expected) = (String::from_utf8(read(path)).unwrap(), module(path).ir());
        for text in [format!("\u{feff}{text}"), text.replace('\n', "\r\n")] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
            for content in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(Module::load(content).unwrap().ir(), expected, "{path}");
            }
        }
    }
}

#[test]
fn line_endings_change_neither_strings_nor_comments() {
    for text in ["// note\nprint \"two\nlines\";\n", ".cairn casm 1\n; note\n.function main\npush_int 1\nret\n"] {
        for ending in ["\r\n", "\r"] {
            assert_eq!(Module::load(text.replace('\n', ending)).unwrap().ir(), Module::load(text).unwrap().ir());
        }
    }
}

#[test]
fn a_broken_encoding_is_refused_with_its_line() {
    expect_refusal(Module::load(b"\xFF\xFE\n\0\n\0\0\xD8;\0"), "not valid UTF-16 (line 3)");
    expect_refusal(Module::load(b"\xFF\xFE\0\0;\0\0\0"), "UTF-32");
    expect_refusal(Module::load(b".cairn lox 1\n; caf\xE9\n"), "0xe9 is not UTF-8; save the file as UTF-8 (line 2)");
}

#[test]
fn other_languages_source_gets_advice() {
    let sources = [("keleusma/int_loop.kel", "Keleusma"), ("casm/fib.crush", "Crush"), ("wir/fib.bs", "BraneScript")];
    for (path, language) in sources {
        for name in [path, &path.to_uppercase(), ""] {
            expect_refusal(
                load_as(name, read(&format!("bench/programs/{path}"))),
                &format!("this is {language} source"),
            );
        }
    }
    expect_refusal(load_as("hello.bs", "println(\"also valid Lox\");"), "BraneScript source");
    expect_refusal(load_as("hello.he3", "domain hello;"), "He³ source");
}

#[test]
fn what_is_no_program_says_so() {
    expect_refusal(Module::load(b"\x7fELF\0\0"), "no format that Cairn knows");
    expect_refusal(Module::load(r#"{"name": "left-pad"}"#), "is JSON, but not a program");
    expect_refusal(Module::load("{\"name\":\n"), "not valid JSON");
    expect_refusal(Module::load("Dear reader,"), "as lox it fails");
    expect_refusal(Module::load(vec![b' '; Module::MOST_BYTES + 1]), "over the size limit of 64 MiB");
    for name in ["empty.kel.bin", "empty.casm", "empty.cairn", "empty.json"] {
        assert_eq!(load_as(name, "").unwrap_err().kind(), ErrorKind::Refused);
    }
}

#[test]
fn capabilities_are_what_the_program_calls_outside_itself() {
    let module = Module::load("fun own() {} own(); clock(); fetch();").unwrap();
    let listed: Vec<_> = module.capabilities().into_iter().map(|found| (found.name, found.is_built_in)).collect();
    assert_eq!(listed, [("clock".to_owned(), true), ("fetch".to_owned(), false)]);
}

#[test]
fn grants_and_tiers_are_checked_as_they_are_read() {
    for text in ["fs.read=a=b", "env=HOME", "net.http=localhost:8080", "net.http=[::1]", "he3.permissions=0x80000001"] {
        assert_eq!(text.parse::<Grant>().unwrap().to_string(), text);
    }
    for text in ["fs=x", "fs.read", "env=", "net.http=http://localhost", "net.http=localhost:70000", "he3.level=-1"] {
        assert_eq!(text.parse::<Grant>().unwrap_err().kind(), ErrorKind::Usage, "{text}");
    }
    assert_eq!("jit".parse::<Tier>().is_ok(), cfg!(feature = "jit"));
}
