//! The debugger's commands, as gdb spells and abbreviates them.

use super::breakpoints::Lifetime;
use super::condition::Condition;
use super::target::Target;
use cairn_vm::inspect::Resume;

#[derive(Clone, Debug)]
pub enum Command {
    /// Starts the program afresh, and goes on so.
    Run(Resume),
    /// Goes on so, this many times.
    Go(Resume, usize),
    Finish,
    Break(Target, Option<Condition>, Lifetime),
    Delete(Vec<usize>),
    Enable(Vec<usize>, bool),
    Breakpoints,
    Backtrace(Option<usize>),
    Frame(Option<usize>),
    Move(isize),
    Task(Option<usize>),
    Tasks,
    Locals,
    Operands,
    Globals,
    Functions,
    Print(String),
    Display(String),
    Undisplay(Option<String>),
    List(Option<Target>),
    Disassemble(Option<Target>),
    Say(String),
    Quit,
}

type Parser = fn(&str) -> Result<Command, String>;

struct Entry {
    /// The name, and then its aliases. Any start of a name that no other shares stands for it too.
    names: &'static [&'static str],
    arguments: &'static str,
    help: &'static str,
    parse: Parser,
}

const fn entry(names: &'static [&'static str], arguments: &'static str, help: &'static str, parse: Parser) -> Entry {
    Entry { names, arguments, help, parse }
}

#[rustfmt::skip]
const COMMANDS: &[Entry] = &[
    entry(&["break", "b", "br"], "[PLACE]", "Stop there, or add `if i > 9` to stop only then", |text| breakpoint(Lifetime::Lasting, text)),
    entry(&["tbreak"], "[PLACE]", "As `break`, but only once", |text| breakpoint(Lifetime::Temporary, text)),
    entry(&["delete", "d"], "[N...]", "Remove these breakpoints, or all", |text| numbers(text).map(Command::Delete)),
    entry(&["disable", "dis"], "[N...]", "Turn these breakpoints off, or all", |text| Ok(Command::Enable(numbers(text)?, false))),
    entry(&["enable", "en"], "[N...]", "Turn them on again", |text| Ok(Command::Enable(numbers(text)?, true))),
    entry(&["run", "r"], "", "Start the program, or start it again", |_| Ok(Command::Run(Resume::Continue))),
    entry(&["start"], "", "Start it, and stop at its first instruction", |_| Ok(Command::Run(Resume::StepInstruction))),
    entry(&["continue", "c"], "[N]", "Go on to the next breakpoint or fault", |text| go(Resume::Continue, text)),
    entry(&["step", "s"], "[N]", "Go to the next line, into calls and other tasks", |text| go(Resume::Step, text)),
    entry(&["next", "n"], "[N]", "Go to the next line, over calls", |text| go(Resume::Next, text)),
    entry(&["stepi", "si"], "[N]", "Go one instruction, into calls", |text| go(Resume::StepInstruction, text)),
    entry(&["nexti", "ni"], "[N]", "Go one instruction, over calls", |text| go(Resume::NextInstruction, text)),
    entry(&["finish"], "", "Go on until the selected call returns", |_| Ok(Command::Finish)),
    entry(&["until", "u", "advance"], "PLACE", "Go on to a place", |text| match text {
        "" => Err("give the place to go on to".to_owned()),
        _ => breakpoint(Lifetime::Goal, text),
    }),
    entry(&["backtrace", "bt", "where"], "[N]", "Show the calls, or the N innermost", |text| number(text).map(Command::Backtrace)),
    entry(&["frame", "f"], "[N]", "Select a call, or show the selected one", |text| number(text).map(Command::Frame)),
    entry(&["up"], "[N]", "Select the caller", |text| Ok(Command::Move(distance(text)?))),
    entry(&["down"], "[N]", "Select the callee", |text| Ok(Command::Move(-distance(text)?))),
    entry(&["print", "p"], "NAME", "Show a variable or data slot, such as p.x or items[2]", |text| path(text).map(Command::Print)),
    entry(&["display"], "NAME", "Show it at every stop", |text| path(text).map(Command::Display)),
    entry(&["undisplay"], "[NAME]", "No longer show it, or any", |text| Ok(Command::Undisplay(path(text).ok()))),
    entry(&["info", "i"], "TOPIC", "Show the breakpoints, the functions, or one of these:", |text| {
        let topic = find(TOPICS, text, "topic")?;
        (topic.parse)("")
    }),
    entry(&["locals"], "", "Show the selected call's variables", |_| Ok(Command::Locals)),
    entry(&["operands"], "", "Show the selected call's operand stack", |_| Ok(Command::Operands)),
    entry(&["globals"], "", "Show the globals and data slots", |_| Ok(Command::Globals)),
    entry(&["tasks"], "", "Show the tasks", |_| Ok(Command::Tasks)),
    entry(&["task", "thread", "t"], "[N]", "Select a task to look at", |text| number(text).map(Command::Task)),
    entry(&["list", "l"], "[PLACE]", "Show the source, or else the instructions", |text| Target::parse(text).map(Command::List)),
    entry(&["disassemble"], "[PLACE]", "Show a function's instructions", |text| Target::parse(text).map(Command::Disassemble)),
    entry(&["help", "h"], "[COMMAND]", "Show this list, or one line of it", |text| help(text).map(Command::Say)),
    entry(&["quit", "q", "exit"], "", "Leave", |_| Ok(Command::Quit)),
];

const TOPICS: &[Entry] = &[
    entry(&["locals", "l", "args"], "", "", |_| Ok(Command::Locals)),
    entry(&["operands", "registers"], "", "", |_| Ok(Command::Operands)),
    entry(&["stack"], "", "", |_| Ok(Command::Backtrace(None))),
    entry(&["frame", "line"], "", "", |_| Ok(Command::Frame(None))),
    entry(&["globals", "variables", "data"], "", "", |_| Ok(Command::Globals)),
    entry(&["tasks", "threads"], "", "", |_| Ok(Command::Tasks)),
    entry(&["breakpoints"], "", "", |_| Ok(Command::Breakpoints)),
    entry(&["functions", "f"], "", "", |_| Ok(Command::Functions)),
];

fn find<'a>(entries: &'a [Entry], word: &str, what: &str) -> Result<&'a Entry, String> {
    if let Some(entry) = entries.iter().find(|entry| entry.names.contains(&word)) {
        return Ok(entry);
    }
    let fitting: Vec<_> =
        entries.iter().filter(|entry| entry.names.iter().any(|name| name.starts_with(word))).collect();
    let names = || fitting.iter().map(|entry| entry.names[0]).collect::<Vec<_>>().join(", ");
    match fitting[..] {
        [only] => Ok(only),
        [] => Err(format!("there is no {what} `{}`; try `help`", word.escape_debug())),
        _ => Err(format!("which {what}? There are {}", names())),
    }
}

fn number(text: &str) -> Result<Option<usize>, String> {
    let number = || text.parse::<u32>().map_err(|_| format!("`{}` is not a number", text.escape_debug()));
    (!text.is_empty()).then(|| number().map(|number| number as usize)).transpose()
}

fn distance(text: &str) -> Result<isize, String> {
    Ok(number(text)?.unwrap_or(1).try_into().unwrap_or(isize::MAX))
}

fn go(resume: Resume, text: &str) -> Result<Command, String> {
    Ok(Command::Go(resume, number(text)?.unwrap_or(1).max(1)))
}

fn numbers(text: &str) -> Result<Vec<usize>, String> {
    text.split_whitespace().filter_map(|word| number(word).transpose()).collect()
}

fn breakpoint(lifetime: Lifetime, text: &str) -> Result<Command, String> {
    let conditional = text.strip_prefix("if ").map(|condition| ("", condition)).or_else(|| text.split_once(" if "));
    let (place, condition) = conditional.map_or((text, None), |(place, condition)| (place, Some(condition)));
    let target = Target::parse(place.trim())?.unwrap_or(Target::Instruction(None));
    Ok(Command::Break(target, condition.map(Condition::parse).transpose()?, lifetime))
}

fn path(text: &str) -> Result<String, String> {
    Some(text.to_owned()).filter(|path| !path.is_empty()).ok_or_else(|| "give the name of a variable".to_owned())
}

impl Command {
    /// The line must not be blank.
    pub fn parse(line: &str) -> Result<Self, String> {
        let (word, rest) = line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), ""));
        let entry = find(COMMANDS, word, "command")?;
        if entry.arguments.is_empty() && !rest.is_empty() {
            return Err(format!("`{}` takes no arguments", entry.names[0]));
        }
        (entry.parse)(rest.trim())
    }

    /// What an empty line does after it.
    pub fn repetition(&self) -> Option<Self> {
        match self {
            Self::Go(..) | Self::Finish | Self::Move(_) | Self::Print(_) => Some(self.clone()),
            Self::List(_) => Some(Self::List(None)),
            _ => None,
        }
    }
}

fn help(command: &str) -> Result<String, String> {
    let line =
        |entry: &Entry| format!("  {:28}{}\n", format!("{} {}", entry.names.join(", "), entry.arguments), entry.help);
    if !command.is_empty() {
        return find(COMMANDS, command, "command").map(line);
    }
    Ok(COMMANDS.iter().map(line).collect::<String>()
        + "A place is FUNCTION, LINE, FILE:LINE, FUNCTION+INSTRUCTION or *INSTRUCTION.\n\
           A command can be cut short. An empty line repeats a step, and Ctrl-C breaks in.")
}
