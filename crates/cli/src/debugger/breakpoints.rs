//! The user's breakpoints. The engine knows only the locations of those that are enabled; files, conditions and counts
//! are judged here, at each stop.

use super::condition::Condition;
use super::view::View;
use cairn_vm::Place;
use cairn_vm::inspect::{Location, Pause};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    Lasting,
    /// Until it is hit.
    Temporary,
    /// Until the guest stops anywhere. It has no number.
    Goal,
}

/// A location that has been found in the programs.
pub struct Site {
    pub location: Location,
    /// The only file in which it counts.
    pub file: Option<String>,
    /// What it stands for, of which there is at least one.
    pub places: Vec<Place>,
}

struct Breakpoint {
    number: usize,
    site: Site,
    description: String,
    condition: Option<Condition>,
    lifetime: Lifetime,
    is_enabled: bool,
    hits: u64,
}

#[derive(Default)]
pub struct Breakpoints {
    all: Vec<Breakpoint>,
    numbered: usize,
}

impl Breakpoint {
    fn title(&self) -> String {
        let kind = if self.lifetime == Lifetime::Lasting { "Breakpoint" } else { "Temporary breakpoint" };
        format!("{kind} {}", self.number)
    }
}

impl Breakpoints {
    pub fn locations(&self) -> Vec<Location> {
        self.all.iter().filter(|it| it.is_enabled).map(|it| it.site.location.clone()).collect()
    }

    pub fn add(&mut self, site: Site, condition: Option<Condition>, lifetime: Lifetime, view: &View) -> String {
        let mut description = view.place(&site.places[0]);
        description.extend((site.places.len() > 1).then(|| format!(", and {} more", site.places.len() - 1)));
        description.extend(condition.as_ref().map(|condition| format!(" if {condition}")));
        self.numbered += usize::from(lifetime != Lifetime::Goal);
        let breakpoint =
            Breakpoint { number: self.numbered, site, description, condition, lifetime, is_enabled: true, hits: 0 };
        let reply = format!("{} in {}", breakpoint.title(), breakpoint.description);
        self.all.push(breakpoint);
        reply
    }

    /// The guest has come to the location with this index. Gives what to say before its place, if it is to stop there.
    pub fn hit(&mut self, index: usize, pause: &Pause<'_>, view: &View) -> Option<String> {
        let place = pause.frames(pause.task()).into_iter().next()?;
        let (mut words, mut spent) = (None, Vec::new());
        for (position, breakpoint) in self.all.iter_mut().filter(|it| it.is_enabled).enumerate() {
            // Of several at one place, the engine names one.
            let Site { file, places, .. } = &breakpoint.site;
            let is_in_file = file.is_none() || file.as_deref() == view.file_name(&place);
            if !is_in_file || position != index && !places.contains(&place) {
                continue;
            }
            let problem = match breakpoint.condition.as_ref().map_or(Ok(true), |condition| condition.holds(pause)) {
                Ok(false) => continue,
                Ok(true) => String::new(),
                Err(problem) => format!("error: in the condition, {problem}\n"),
            };
            breakpoint.hits += 1;
            spent.extend((breakpoint.lifetime == Lifetime::Temporary).then_some(breakpoint.number));
            words.get_or_insert(match breakpoint.lifetime {
                Lifetime::Goal => problem,
                _ => format!("{problem}{}, ", breakpoint.title()),
            });
        }
        self.all.retain(|breakpoint| !spent.contains(&breakpoint.number));
        words
    }

    pub fn drop_goal(&mut self) {
        self.all.retain(|breakpoint| breakpoint.lifetime != Lifetime::Goal);
    }

    /// A test for the breakpoints with these numbers. None stands for all.
    fn choose<'a>(&self, numbers: &'a [usize]) -> Result<impl Fn(&Breakpoint) -> bool + use<'a>, String> {
        match numbers.iter().find(|&&number| self.all.iter().all(|it| it.number != number)) {
            Some(number) => Err(format!("there is no breakpoint {number}")),
            None => Ok(|breakpoint: &Breakpoint| numbers.is_empty() || numbers.contains(&breakpoint.number)),
        }
    }

    pub fn delete(&mut self, numbers: &[usize]) -> Result<String, String> {
        let is_chosen = self.choose(numbers)?;
        self.all.retain(|breakpoint| !is_chosen(breakpoint));
        Ok(format!("Breakpoints left: {}.", self.all.len()))
    }

    pub fn enable(&mut self, numbers: &[usize], is_enabled: bool) -> Result<String, String> {
        let is_chosen = self.choose(numbers)?;
        self.all.iter_mut().filter(|it| is_chosen(it)).for_each(|it| it.is_enabled = is_enabled);
        Ok(self.list())
    }

    pub fn list(&self) -> String {
        let line = |it: &Breakpoint| {
            let temporary = if it.lifetime == Lifetime::Lasting { "" } else { "temporary, " };
            let disabled = if it.is_enabled { "" } else { "disabled, " };
            format!("{:<3} {}  ({temporary}{disabled}hits: {})\n", it.number, it.description, it.hits)
        };
        if self.all.is_empty() { "No breakpoints.".to_owned() } else { self.all.iter().map(line).collect() }
    }
}
