use super::*;
use crate::ir::{Refusal, limits};

fn parse(body: &str) -> Result<Listing, Refusal> {
    Listing::parse(&format!(".cairn toy 1\n{body}"))
}

fn statement(text: &str) -> Statement {
    parse(text).unwrap().statements.remove(0)
}

#[track_caller]
fn assert_round_trip(operand: Operand) {
    let text = format!("push {operand}");
    assert!(!text.contains(char::is_control), "{text:?}");
    assert_eq!(statement(&text).operands, [operand], "{text}");
}

#[test]
fn numbers_round_trip_bit_for_bit() {
    for value in [0, -1, i64::MIN, i64::MAX] {
        assert_round_trip(value.into());
    }
    for value in [0.0, -0.0, 1.0, 0.1, 1e21, 1e-7, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY] {
        assert_round_trip(value.into());
    }
    for bits in [0x7ff8 << 48, 0xfff8 << 48, (0x7ff0 << 48) + 1, u64::MAX] {
        assert_round_trip(f64::from_bits(bits).into());
    }
    assert_eq!(statement("push 0xfe, -0x8000000000000000").operands, [254.into(), i64::MIN.into()]);
}

#[test]
fn any_bytes_round_trip_as_a_string_a_name_or_a_key() {
    for first in 0..=255 {
        for second in [0, b'1', b'"', b'\\', b':', b'a', 0x85, 0x9b, 0xff] {
            assert_round_trip(Operand::text([first, second]));
            assert_round_trip(Operand::name([first, second]));
        }
    }
    for name in ["", "inf", "nan", "info", "a::b", "a:b", "a:::b", "a b", "He³", "\u{202e}", "x;y", "it's"] {
        assert_round_trip(Operand::name(name));
        assert_round_trip(Operand::pair(name, Operand::list([Operand::name(name)])));
    }
}

#[test]
fn a_built_listing_prints_tidily() {
    let mut listing = Listing::new("toy");
    let names = LabelNames::new([2, 0, 2]);
    listing.blank_line();
    listing.directive("function", [Operand::name("io::main")]).option("locals", Operand::list([1, 2]));
    listing.indent();
    for (position, target) in [2, 0].into_iter().enumerate() {
        names.place(position, &mut listing);
        listing.instruction("jump", [names.operand(target)]);
    }
    names.place(2, &mut listing);
    listing.outdent();
    listing.directive("end", []).comment("two\nlines");
    let expected = "\
.cairn toy 1

.function io::main locals=[1, 2]
  L1:
    jump L2
    jump L1
  L2:
.end                                     ; two\\nlines
";
    assert_eq!(listing.to_string(), expected);
}

#[test]
fn statements_keep_their_lines() {
    let listing = parse("; note\r\n\r\n.table [1, ; one\r\n  [a=2],\r\n]\r\ntop: jump top ; again\r\nhalt").unwrap();
    let found: Vec<_> = listing.statements.iter().map(|statement| format!("{} {statement}", statement.line)).collect();
    assert_eq!(found, ["4 .table [1, [a=2]]", "7 top:", "7 jump top", "8 halt"]);
}

#[test]
fn the_header_names_the_instruction_set_and_the_version() {
    assert_eq!(instruction_set_of(b"\xef\xbb\xbf.cairn toy 1\r\n\xff"), Some("toy"));
    assert_eq!(instruction_set_of(b"; A licence.\r\n\n  ;\n.cairn toy 1"), Some("toy"));
    assert_eq!(instruction_set_of(b"; .cairn toy 1"), None);
    assert_eq!(instruction_set_of(b".cairngorm toy 1"), None);
    assert_eq!(instruction_set_of(b"print 1;"), None);
    assert_eq!(parse("").unwrap().instruction_set, "toy");
    assert!(Listing::parse(".cairn toy 2 more").unwrap_err().message.contains("version 2"));
    for text in ["", "halt", ".cairn toy", ".cairn toy 0", ".cairn toy 1 more"] {
        assert!(Listing::parse(text).unwrap_err().message.contains("must open with"), "{text}");
    }
}

#[test]
fn malformed_text_is_refused_with_its_line() {
    for (text, cause) in [
        ("push \"open\nhalt", "does not end"),
        (r#"push "\q""#, "malformed escape"),
        (r#"push "\x+1""#, "malformed escape"),
        (r#"push "\xé""#, "malformed escape"),
        (r#"push "\u{d800}""#, "malformed escape"),
        ("push [1\nhalt", "never closed"),
        ("push 1]", "closes no list"),
        ("push 9223372036854775808", "64-bit"),
        ("push 1e999", "64-bit"),
        ("push nan:0x1", "64-bit"),
        ("push a=b=c", "expected a space, found `=c`"),
        ("push a=", "expected an operand before the end"),
        ("push 1=2", "a key must be"),
        ("push \x1b[0m", r"found `\u{1b}[0m`"),
        ("42", "expected a mnemonic"),
    ] {
        let refusal = parse(text).unwrap_err();
        assert!(refusal.message.contains(cause), "{text}: {refusal}");
        assert_eq!(refusal.place.line, Some(2), "{text}");
    }
}

#[test]
fn the_deepest_nesting_fits_a_small_stack() {
    let nested = |depth: usize| format!("push {}1{}", "k=[".repeat(depth), "]".repeat(depth));
    let check = move || {
        let deepest = statement(&nested(limits::NESTING));
        assert_eq!(deepest.to_string(), nested(limits::NESTING));
        assert!(parse(&nested(limits::NESTING + 1)).unwrap_err().message.contains("nest"));
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(check).unwrap().join().unwrap();
}

#[test]
fn operands_are_read_by_type() {
    let statement = statement(r#".method "a b" locals=3 static 2 [x, y] [left=1.5, right=2] kind=loop pure=true"#);
    let read = statement.read(|operands| {
        assert_eq!(operands.name("a name")?, "a b");
        assert!(!operands.flag("virtual") && operands.flag("static"));
        assert_eq!(operands.integer::<u8>("an arity")?, 2);
        assert_eq!(operands.required("parameters")?.items(Argument::name)?, ["x", "y"]);
        let fields = operands.required("fields")?.list()?.pairs().map(|(key, value)| (key, value.float().unwrap()));
        assert_eq!(fields.collect::<Vec<_>>(), [("left", 1.5), ("right", 2.0)]);
        assert_eq!((operands.integer_or("locals", 0)?, operands.integer_or("line", 7)?), (3, 7));
        assert_eq!(operands.required_option("kind")?.choice(&[("fn", 0), ("loop", 2)])?, 2);
        operands.required_option("pure")?.boolean()
    });
    assert_eq!(read, Ok(true));
}

#[test]
fn wrong_operands_are_explained() {
    for (text, message) in [
        ("call", "`call` needs a count"),
        ("call 256", "`call` has `256` for a count, which must be from 0 to 255"),
        (".call \"1\"", "`.call` has `\"1\"` for a count, which must be an integer"),
        ("call 1 2", "`call` has an operand too many: `2`"),
        ("call 1 lien=2", "unknown option `lien`; did you mean `line`?"),
        ("call 1 line=2 line=3", "`call` has `line=` twice"),
    ] {
        let read = |operands: &mut Operands| Ok(operands.integer::<u8>("a count")? + operands.integer_or("line", 0)?);
        assert_eq!(statement(text).read(read).unwrap_err().to_string(), format!("{message} (line 2)"));
    }
}

#[test]
fn labels_count_instructions_and_are_checked() {
    let listing = parse("jump done\n.line 4\njump dnoe\ndone:").unwrap();
    let labels = Labels::of(&listing.statements).unwrap();
    assert_eq!(listing.statements[0].operands().label(&labels), Ok(2));
    let undefined = listing.statements[2].operands().label(&labels).unwrap_err();
    assert_eq!(undefined.to_string(), "unknown label `dnoe`; did you mean `done`? (line 4)");
    let twice = Labels::of(&parse("a:\na:").unwrap().statements).unwrap_err();
    assert_eq!(twice.to_string(), "the label `a` is defined twice (line 3)");
}

#[test]
fn only_a_near_name_is_suggested() {
    let message = |text| statement(text).unknown(["GetLocal", "SetLocal", "end"]).message;
    assert_eq!(message("GET_LOCL"), "unknown mnemonic `GET_LOCL`; did you mean `GetLocal`?");
    assert_eq!(message(".edn"), "unknown directive `.edn`; did you mean `.end`?");
    assert_eq!(message("frobnicate"), "unknown mnemonic `frobnicate`");
}
