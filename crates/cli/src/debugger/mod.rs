//! The conversation of `cairn debug`. It outlives each run, so that breakpoints do.

mod breakpoints;
mod command;
mod condition;
mod target;
mod view;

use crate::failure::Failure;
use crate::output;
use crate::program::ListedFile;
use crate::prompt::{Prompt, Typed};
use breakpoints::{Breakpoints, Lifetime};
use cairn_vm::inspect::{Cause, Pause, Resume};
use cairn_vm::{Error, Place};
use command::Command;
use target::Target;
use view::{Code, View};

const LISTED_LINES: usize = 10;
const NOT_RUNNING: &str = "the program is not running; `run` starts it";

/// Why the user has cut a run short.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Quit,
    Restart,
}

/// What comes of a command.
enum Reply {
    Text(String),
    Resume(Resume),
}

pub struct Console {
    prompt: Prompt,
    view: View,
    breakpoints: Breakpoints,
    /// The variables to show at every stop.
    displayed: Vec<String>,
    /// What an empty line does.
    repetition: Option<Command>,
    /// How the guest was last told to go on, and how many more times it is to without asking.
    going: (Resume, usize),
    ending: Option<Ending>,
    /// Whether a run has ended, after which only `run` and `start` begin another.
    has_ended: bool,
    /// The error at which the guest last stopped.
    shown: Option<Error>,
    task: u64,
    frame: usize,
    /// The selected task's calls.
    frames: Vec<Place>,
    /// The place that `list` last showed, and the index at which it goes on.
    listed: Option<(Place, usize)>,
}

impl Console {
    pub fn new(prompt: Prompt) -> Self {
        Self {
            prompt,
            view: View::default(),
            breakpoints: Breakpoints::default(),
            displayed: Vec::new(),
            repetition: None,
            going: (Resume::Continue, 0),
            ending: None,
            has_ended: false,
            shown: None,
            task: 0,
            frame: 0,
            frames: Vec::new(),
            listed: None,
        }
    }

    pub fn forget_run(&mut self) {
        (self.view, self.shown) = Default::default();
    }

    pub fn add_file(&mut self, file: ListedFile) {
        self.view.files.push(file);
    }

    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    pub fn has_shown(&self, failure: &Failure) -> bool {
        let is_shown = |error: &Error| self.shown.as_ref().is_some_and(|shown| shown.to_string() == error.to_string());
        matches!(failure, Failure::Engine { error, .. } if is_shown(error))
    }

    pub fn report_end(&mut self, status: u8) {
        output::report(&format!("The program has ended with status {status}."));
        (self.has_ended, self.going.1) = (true, 0);
    }

    /// Says where the guest has stopped, and takes commands until one lets it go on.
    pub fn converse(&mut self, pause: &mut Pause<'_>) -> Resume {
        let resume = match (pause.cause(), self.ending) {
            (Cause::Attached, Some(Ending::Restart)) => {
                self.ending = None;
                self.going.0
            }
            (_, Some(_)) => Resume::Quit,
            (_, None) => {
                let mut words = String::new();
                if let Cause::Breakpoint(index) = pause.cause() {
                    let Some(hit) = self.breakpoints.hit(*index, pause, &self.view) else { return Resume::AsBefore };
                    words = hit;
                }
                self.breakpoints.drop_goal();
                self.arrive(pause, &words);
                let is_planned = matches!(pause.cause(), Cause::Stepped)
                    || matches!(pause.cause(), Cause::Breakpoint(_)) && self.going.0 == Resume::Continue;
                if is_planned && self.going.1 > 0 {
                    self.going.1 -= 1;
                    self.going.0
                } else {
                    self.take_commands(pause)
                }
            }
        };
        pause.set_breakpoints(self.breakpoints.locations());
        resume
    }

    fn arrive(&mut self, pause: &Pause<'_>, of_breakpoint: &str) {
        let old_task = std::mem::replace(&mut self.task, pause.task());
        let old_frames = std::mem::replace(&mut self.frames, pause.frames(self.task));
        (self.frame, self.listed) = (0, None);
        let mut text = if old_task != self.task && !self.frames.is_empty() {
            format!("[task {}]\n", self.task)
        } else {
            String::new()
        };
        match pause.cause() {
            Cause::Breakpoint(_) => text += of_breakpoint,
            Cause::Returned(value) => text += &view::variable(value),
            Cause::Interrupted => text += "Interrupted in ",
            Cause::Failed(error) => {
                text += &format!("error: {}\n", error.message());
                if !error.operands().is_empty() {
                    text += &format!("operands: {}\n", error.operands().join(", "));
                }
                self.shown = Some(error.clone());
            }
            _ => {}
        }
        if let Some(place) = self.frames.first() {
            let is_same_call = matches!(pause.cause(), Cause::Stepped)
                && (old_task, old_frames.len()) == (self.task, self.frames.len())
                && old_frames[0].function() == place.function();
            let by_instruction = matches!(self.going.0, Resume::StepInstruction | Resume::NextInstruction);
            let excerpt = self.view.excerpt(place, by_instruction && is_same_call);
            let is_plain = |code: Code<'_>| code.has_lines() || old_frames[0].line() == place.line();
            if !is_same_call || !self.view.code(place).is_some_and(is_plain) {
                text += &(self.view.place(place) + "\n");
            }
            text += &excerpt;
            if by_instruction || !self.view.is_in_source(place) {
                text += &view::stack(&pause.operands(self.task, 0));
            }
            let displayed = self.displayed.iter().filter_map(|path| pause.find(self.task, 0, path).ok());
            text.extend(displayed.map(|variable| view::variable(&variable)));
        }
        if !text.is_empty() {
            output::report(&text);
        }
    }

    fn take_commands(&mut self, pause: &Pause<'_>) -> Resume {
        loop {
            let command = match self.prompt.read("(cairn) ") {
                Typed::Cancelled => continue,
                Typed::End => Ok(Command::Quit),
                Typed::Line(line) if line.trim_start().starts_with('#') => continue,
                Typed::Line(line) if !line.trim().is_empty() => Command::parse(&line),
                Typed::Line(_) => match self.repetition.clone() {
                    Some(command) => Ok(command),
                    None => continue,
                },
            };
            self.repetition = command.as_ref().ok().and_then(Command::repetition);
            match command.and_then(|command| self.obey(command, pause)) {
                Ok(Reply::Resume(resume)) => return resume,
                Ok(Reply::Text(text)) => output::report(&text),
                Err(message) => output::report(&format!("error: {message}")),
            }
        }
    }

    fn obey(&mut self, command: Command, pause: &Pause<'_>) -> Result<Reply, String> {
        let is_running = !matches!(pause.cause(), Cause::Attached);
        Ok(Reply::Text(match command {
            Command::Quit => return Ok(self.end(Ending::Quit)),
            Command::Run(resume) => {
                self.going = (resume, 0);
                return Ok(if is_running { self.end(Ending::Restart) } else { Reply::Resume(resume) });
            }
            Command::Go(..) | Command::Break(.., Lifetime::Goal) if !is_running && self.has_ended => {
                return Err(NOT_RUNNING.to_owned());
            }
            Command::Go(resume, count) => {
                self.going = (resume, count - 1);
                return Ok(Reply::Resume(resume));
            }
            Command::Finish => {
                self.selected()?;
                if self.task != pause.task() {
                    return Err(format!("only the running task can finish a call, and that is task {}", pause.task()));
                }
                self.going = (Resume::Finish(self.frame), 0);
                return Ok(Reply::Resume(self.going.0));
            }
            Command::Break(target, condition, lifetime) => {
                let site = target.resolve(self.selected(), &self.view, pause)?;
                let reply = self.breakpoints.add(site, condition, lifetime, &self.view);
                if lifetime == Lifetime::Goal {
                    self.going = (Resume::Continue, 0);
                    return Ok(Reply::Resume(Resume::Continue));
                }
                reply
            }
            Command::Delete(numbers) => self.breakpoints.delete(&numbers)?,
            Command::Enable(numbers, is_enabled) => self.breakpoints.enable(&numbers, is_enabled)?,
            Command::Breakpoints => self.breakpoints.list(),
            Command::Backtrace(count) => {
                self.selected()?;
                self.view.backtrace(&self.frames[..count.unwrap_or(usize::MAX).min(self.frames.len())])
            }
            Command::Frame(index) => self.select(index.or(Some(self.frame)))?,
            Command::Move(distance) => self.select(self.frame.checked_add_signed(distance))?,
            Command::Task(number) => {
                let number = number.map_or(self.task, |number| number as u64);
                if !pause.tasks().contains(&number) {
                    return Err(format!("there is no task {number}; `tasks` lists them"));
                }
                (self.task, self.frames) = (number, pause.frames(number));
                format!("[task {number}]\n{}", self.select(Some(0))?)
            }
            Command::Tasks => self.selected().map(|_| self.tasks(pause))?,
            Command::Locals => {
                self.selected()?;
                view::variables(&pause.locals(self.task, self.frame), "No locals.")
            }
            Command::Operands => {
                self.selected()?;
                view::variables(&pause.operands(self.task, self.frame), "The operand stack is empty.")
            }
            Command::Globals => view::variables(&pause.globals(), "No globals."),
            Command::Functions => pause.functions().iter().map(|place| self.view.place(place) + "\n").collect(),
            Command::Print(path) => self.print(&path, pause)?,
            Command::Display(path) => {
                let reply = self.print(&path, pause).unwrap_or_else(|_| "It is shown wherever it exists.".to_owned());
                self.displayed.retain(|other| *other != path);
                self.displayed.push(path);
                reply
            }
            Command::Undisplay(path) => {
                self.displayed.retain(|other| path.as_ref().is_some_and(|path| path != other));
                format!("Displays left: {}.", self.displayed.len())
            }
            Command::List(target) => self.list(target, pause)?,
            Command::Disassemble(target) => {
                let place = self.place_to_show(target, pause)?;
                let code = self.view.instructions(&place).ok_or("this function's instructions are not at hand")?;
                let is_there = |here: &&Place| self.view.instructions(here).is_some_and(|it| it.is_same(&code));
                let here = self.frames.get(self.frame).filter(is_there);
                code.show(0..usize::MAX, here.and_then(Place::instruction).map(|index| index as usize))
            }
            Command::Say(text) => text,
        }))
    }

    fn end(&mut self, ending: Ending) -> Reply {
        self.ending = Some(ending);
        Reply::Resume(Resume::Quit)
    }

    fn selected(&self) -> Result<&Place, String> {
        self.frames.get(self.frame).ok_or_else(|| NOT_RUNNING.to_owned())
    }

    fn select(&mut self, index: Option<usize>) -> Result<String, String> {
        let last = self.frames.len().checked_sub(1).ok_or(NOT_RUNNING)?;
        self.frame = index.filter(|&index| index <= last).ok_or_else(|| format!("the frames are 0 to {last}"))?;
        self.listed = None;
        let place = &self.frames[self.frame];
        Ok(format!("#{:<3} {}\n{}", self.frame, self.view.place(place), self.view.excerpt(place, false)))
    }

    fn print(&self, path: &str, pause: &Pause<'_>) -> Result<String, String> {
        match pause.find(self.task, self.frame, path) {
            Ok(variable) => Ok(view::variable(&variable)),
            Err(_) if path.contains([' ', '+', '*', '/', '(', '=']) && !path.contains('"') => {
                Err("the debugger shows variables, and evaluates no expressions".to_owned())
            }
            Err(error) => Err(error.to_string()),
        }
    }

    fn tasks(&self, pause: &Pause<'_>) -> String {
        let line = |number| {
            let (mark, state) = if number == pause.task() { ('*', "running") } else { (' ', "waiting") };
            let place = pause.frames(number).first().map(|place| format!(" in {}", self.view.place(place)));
            format!("{mark} {number:<3} {state}{}\n", place.unwrap_or_default())
        };
        pause.tasks().into_iter().map(line).collect()
    }

    /// The target or else the selected frame, and before a run the first function.
    fn place_to_show(&self, target: Option<Target>, pause: &Pause<'_>) -> Result<Place, String> {
        if let Some(target) = target {
            return Ok(target.resolve(self.selected(), &self.view, pause)?.places.swap_remove(0));
        }
        let first =
            || pause.functions().into_iter().min_by_key(|place| (place.function() != Some("main"), place.line()));
        self.frames.get(self.frame).cloned().or_else(first).ok_or_else(|| "the program has no code".to_owned())
    }

    fn list(&mut self, target: Option<Target>, pause: &Pause<'_>) -> Result<String, String> {
        let (place, start) = match self.listed.clone().filter(|_| target.is_none()) {
            Some((place, next)) => (place, Some(next)),
            None => (self.place_to_show(target, pause)?, None),
        };
        let code = self.view.code(&place).ok_or("this function's code is not at hand")?;
        let start = start.unwrap_or(code.index.saturating_sub(LISTED_LINES / 2));
        if start >= code.items.len() {
            return Err("there is no more to list".to_owned());
        }
        let here = self.frames.get(self.frame).and_then(|here| self.view.code(here));
        let arrow = here.filter(|here| here.is_same(&code)).map(|here| here.index);
        let text = code.show(start..start + LISTED_LINES, arrow);
        self.listed = Some((place, start + LISTED_LINES));
        Ok(text)
    }
}
