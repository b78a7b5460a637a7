//! WIR tasks as local processes. Each test writes a package of shell scripts and a workflow that calls them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Duration;

use libtest_mimic::Trial;

use crate::support::{Folder, Invocation, cairn};

pub fn tests() -> Vec<Trial> {
    trials![
        results_are_decoded_by_their_declared_type,
        a_result_of_the_wrong_type_is_a_fault,
        the_deepest_result_can_be_passed_back,
        a_failure_shows_name_status_and_the_end_of_standard_error,
        both_pipes_are_drained,
        endless_output_meets_the_memory_cap,
        branches_overlap_even_when_nested,
        jobs_limits_the_overlap_and_never_changes_the_order,
        nothing_outlives_a_task,
        nothing_outlives_a_timeout,
        nothing_outlives_a_killed_run,
        the_environment_is_clean_and_init_runs_first,
        results_and_datasets_are_folders,
        a_name_cannot_leave_the_data_folder,
        a_missing_package_is_denied_with_its_flag,
        a_workflow_cannot_choose_environment_variables,
        a_manifest_may_come_from_windows,
    ]
}

const SAY: &str = "cst str; fnc println; cll";
const NOTHING: &str = r#""unit""#;

/// A package `kit` with one action, `act`, and a workflow that declares it as a task.
struct Project(Folder);

impl Project {
    /// `action` is YAML, `task` the signature in assembly, and `code` has `;` between its lines.
    fn new(action: &str, script: &str, task: &str, code: &str) -> Self {
        let project = Self(Folder::new());
        let head =
            "name: kit\nversion: 1.0.0\nkind: ecu\nentrypoint: {kind: task, exec: run.sh}\nenvironment: {COLOUR: teal}";
        project.0.write("kit/container.yml", format!("{head}\nactions:\n  act: {{{action}}}\n"));
        project.script("kit/run.sh", script);
        let table = format!(".class Span [high=int, low=real]\n.task act {task} package=kit version=\"1.0.0\"");
        project.0.write("flow.cairn", format!(".cairn wir 1\n{table}\n.main\n{}\n", code.replace(';', "\n")));
        project
    }

    fn returning(yaml_type: &str, wir_type: &str, script: &str) -> Self {
        let action = format!("output: [{{name: out, type: '{yaml_type}'}}]");
        Self::new(&action, script, &format!("[] {wir_type}"), &format!("nod act; {SAY}; stp"))
    }

    fn script(&self, name: &str, script: &str) {
        let path = self.0.write(name, format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).expect("the script is made executable");
    }

    fn invoke(&self, flags: &[&str]) -> Invocation {
        cairn(["run", "flow.cairn", "--package", "kit"]).arguments(flags).within(&self.0)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.as_ref().join(name)).unwrap_or_default()
    }

    fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.0.as_ref().join(name)).expect("the folder is listed");
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Waits for the process whose id is in `kit/pid` to be gone, or dead and not yet reaped.
    fn expect_grandchild_gone(&self) {
        let id = self.read("kit/pid");
        assert!(id.ends_with('\n'), "the task never started its child");
        eventually("the task's child is gone", || {
            let state =
                std::process::Command::new("ps").args(["-o", "stat=", "-p", id.trim()]).output().expect("ps runs");
            matches!(state.stdout.trim_ascii().first(), None | Some(b'Z'))
        });
    }
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    let in_time = (0..3000).any(|_| holds() || (std::thread::sleep(Duration::from_millis(20)), false).1);
    assert!(in_time, "never true: {what}");
}

fn results_are_decoded_by_their_declared_type() {
    for (yaml_type, wir_type, printed, shown) in [
        ("real", "real", "3", "3"),
        ("string", "str", "12", "12"),
        ("integer[]", "[int]", "[]", "[]"),
        ("[[boolean]]", "[[bool]]", "[[True], []]", "[[true], []]"),
        ("Span[]", "[Span]", "[[Span, {low: 1, high: 2}]]", "[Span { high := 2, low := 1 }]"),
    ] {
        let project = Project::returning(yaml_type, wir_type, &format!("echo 'out: {printed}'"));
        project.invoke(&["--gc-stress"]).run().expect_status(0).expect_stdout(&format!("{shown}\n"));
    }
}

fn a_result_of_the_wrong_type_is_a_fault() {
    for (script, cause) in [
        ("echo 'out: 2.5'", "expected an integer"),
        ("echo 'a: 1'; echo 'b: 2'", "one key"),
        ("true", "printed no result"),
        (r"printf 'out: \377'", "UTF-8"),
    ] {
        Project::returning("int", "int", script).invoke(&[]).run().expect_status(70).expect_in_stderr(cause);
    }
}

fn the_deepest_result_can_be_passed_back() {
    let declared = format!("{}int{}", "[".repeat(48), "]".repeat(48));
    let action = format!("input: [{{name: n, type: '{declared}'}}], output: [{{name: n, type: '{declared}'}}]");
    let reals = declared.replace("int", "real");
    let code = format!("int 7; {} nod act; cst {reals}; {SAY}; stp", "arr 1 any;".repeat(48));
    let project = Project::new(&action, r#"echo "n: $N""#, &format!("[n={declared}] {declared}"), &code);
    project.invoke(&[]).run().expect_status(0).expect_stdout(&format!("{}\n", declared.replace("int", "7")));
}

fn a_failure_shows_name_status_and_the_end_of_standard_error() {
    let project = Project::returning("int", "int", "echo opening >&2; seq 5000 >&2; echo out of cheese >&2; exit 3");
    let outcome = project.invoke(&[]).run().expect_status(70).expect_stdout("");
    let outcome = outcome.expect_in_stderr("kit.act").expect_in_stderr("status: 3").expect_in_stderr("out of cheese");
    assert!(!outcome.stderr.contains("opening"), "{outcome}");
}

fn both_pipes_are_drained() {
    let action = "command: {capture: prefixed}, output: [{name: out, type: int}]";
    let script = "seq 200000 >&2; seq 200000; echo '~~>out: 7'";
    Project::new(action, script, "[] int", &format!("nod act; {SAY}; stp")).invoke(&[]).run().expect_stdout("7\n");
}

fn endless_output_meets_the_memory_cap() {
    Project::returning("int", "int", "yes").invoke(&["--memory", "8MiB"]).run().expect_status(75);
}

fn numbered(script: &str, code: &str) -> Project {
    let branches: String = (1..=4).map(|n| format!("b{n}: int {n}; nod act; {SAY}; ret;")).collect();
    Project::new(
        "input: [{name: n, type: int}], output: [{name: n, type: int}]",
        script,
        "[n=int] int",
        &format!("{code}; stp; {branches}"),
    )
}

fn branches_overlap_even_when_nested() {
    // No task ends until all four have begun.
    let script = r#"touch "began$N"; until [ "$(ls began* | wc -l)" -eq 4 ]; do sleep 0.02; done; echo "n: $N""#;
    let code = "par [b1, inner, b2] m; inner: par [b3, b4] im; im: join None; ret; m: join None";
    numbered(script, code).invoke(&["--timeout", "60s"]).run().expect_status(0).expect_stdout("1\n2\n3\n4\n");
}

fn jobs_limits_the_overlap_and_never_changes_the_order() {
    let code = "par [b1, b2, b3, b4] m; m: join None";
    let alone = r#"mkdir lock || exit 1; sleep 0.05; rmdir lock; echo "n: $N""#;
    numbered(alone, code).invoke(&["--jobs", "1"]).run().expect_status(0).expect_stdout("1\n2\n3\n4\n");
    let backwards =
        r#"until [ "$N" = 4 ] || [ -e "ended$((N + 1))" ]; do sleep 0.02; done; touch "ended$N"; echo "n: $N""#;
    numbered(backwards, code).invoke(&["--jobs", "4", "--timeout", "60s"]).run().expect_stdout("1\n2\n3\n4\n");
}

const WITH_CHILD: &str = "sleep 300 & echo $! > pid";

fn nothing_outlives_a_task() {
    let project = Project::returning("int", "int", &format!("{WITH_CHILD}; echo 'out: 1'"));
    project.invoke(&[]).run().expect_status(0).expect_stdout("1\n");
    project.expect_grandchild_gone();
}

fn nothing_outlives_a_timeout() {
    let project = Project::returning("int", "int", &format!("{WITH_CHILD}; wait"));
    project.invoke(&["--timeout", "3s"]).run().expect_status(75);
    project.expect_grandchild_gone();
}

fn nothing_outlives_a_killed_run() {
    let project = Project::returning("int", "int", &format!("{WITH_CHILD}; wait"));
    let mut run = project.invoke(&["--data", "data"]).command.stdout(Stdio::null()).spawn().expect("cairn starts");
    eventually("the task has begun", || project.read("kit/pid").ends_with('\n'));
    run.kill().and_then(|()| run.wait()).expect("cairn is killed");
    project.expect_grandchild_gone();
}

fn the_environment_is_clean_and_init_runs_first() {
    let action = "command: {args: [one, 2]}, input: [{name: span, type: Span}, {name: text, type: string}]";
    let script = r#"printf '%s\n' "$* $SPAN $TEXT $COLOUR ${PRIVATE-unset} $(cat ready)" > seen"#;
    let code = r#"int 2; rel 1.0; ins Span; str "a \"b\""; nod act; pop; stp"#;
    let project = Project::new(action, script, &format!("[span=Span, text=str] {NOTHING}"), code);
    project.script("kit/init.sh", "echo ready | tee ready");
    let mut invocation = project.invoke(&[]);
    invocation.command.env("PRIVATE", "leaked");
    invocation.run().expect_status(0).expect_stdout("");
    assert_eq!(
        project.read("kit/seen"),
        "one 2 [\"Span\",{\"high\":2,\"low\":1.0}] \"a \\\"b\\\"\" teal unset ready\n"
    );
}

fn appending(code: &str) -> Project {
    let action = "input: [{name: from, type: IntermediateResult}], output: [{name: to, type: IntermediateResult}]";
    let script = r#"mkdir "$CAIRN_RESULT_DIR/in"; { cat "$(echo "$FROM" | tr -d '"')/in/log"; echo more; } > "$CAIRN_RESULT_DIR/in/log""#;
    let project = Project::new(action, script, "[from=res] res", code);
    project.0.write("data/seed/in/log", "first\n");
    project
}

fn results_and_datasets_are_folders() {
    let step = "nod act result=step";
    let project =
        appending(&format!("str kept; str seed; ins Data; {step}; {step}; fnc commit_result; cll; {SAY}; stp"));
    project.0.write("data/kept/stale", "");
    project.invoke(&["--data", "data"]).run().expect_status(0).expect_stdout("Data<kept>\n");
    assert_eq!(project.read("data/kept/in/log"), "first\nmore\nmore\n");
    assert_eq!(project.list("data/kept"), ["in"]);
    assert_eq!(project.list("data"), ["kept", "seed"]);
    project.invoke(&[]).run().expect_status(70).expect_in_stderr("there is no dataset \"seed\"");
}

fn a_name_cannot_leave_the_data_folder() {
    for code in [
        r#"str "../kit"; ins Data; nod act result=step; stp"#,
        r#"str "../kit"; str seed; ins Data; fnc commit_result; cll; stp"#,
    ] {
        let project = appending(code);
        project.invoke(&["--data", "data"]).run().expect_status(70).expect_in_stderr("one path component");
        assert_eq!(project.list("kit"), ["container.yml", "run.sh"]);
    }
}

fn a_missing_package_is_denied_with_its_flag() {
    let project = Project::new("", "touch ran", &format!("[] {NOTHING}"), &format!("int 1; {SAY}; nod act; stp"));
    cairn(["run", "flow.cairn"])
        .within(&project.0)
        .run()
        .expect_status(77)
        .expect_stdout("")
        .expect_in_stderr("--package");
    assert_eq!(project.list("kit"), ["container.yml", "run.sh"]);
}

fn a_workflow_cannot_choose_environment_variables() {
    let task = format!("[other=str] {NOTHING}");
    let project = Project::new("input: [{name: text, type: string}]", "touch ran", &task, "str x; nod act; stp");
    project.invoke(&[]).run().expect_status(65).expect_in_stderr("(text: str)");
    assert_eq!(project.list("kit"), ["container.yml", "run.sh"]);
}

fn a_manifest_may_come_from_windows() {
    let project = Project::returning("int", "int", "echo 'out: 1'");
    let text = format!("\u{feff}{}", project.read("kit/container.yml").replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        project.0.write("kit/container.yml", bytes);
        project.invoke(&[]).run().expect_status(0).expect_stdout("1\n");
    }
    let kit = project.0.as_ref().join("kit");
    fs::rename(kit.join("container.yml"), kit.join("container.YML")).expect("the manifest is renamed");
    project.invoke(&[]).run().expect_status(0).expect_stdout("1\n");
    project.0.write("kit/container.YML", b"name: kit\r\n# caf\xE9\r\n");
    project.invoke(&[]).run().expect_status(65).expect_in_stderr("0xe9 is not UTF-8").expect_in_stderr("line 2");
}
