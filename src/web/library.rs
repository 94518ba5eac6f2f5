//! The decks that a page can ask about: the user's file as it was last saved, the examples, and designs.
//!
//! A request never holds a deck's text or path, so it cannot have any other file read.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use serde::Deserialize;

use super::bench::locked;
use crate::circuit::ElementId;
use crate::diagnostic::{Diagnostic, Result};
use crate::netlist::{Deck, Knob, LoadOptions};
use crate::simulation::Options;

/// Examples and designs that are kept ready.
const KEPT: usize = 16;
/// An editor may save in several steps, so a change counts once the file has stood still this long.
const SETTLING: Duration = Duration::from_millis(30);
const MOST_LOOKS: usize = 5;
/// After reading the file, the server rests this many times as long. That matters only with huge libraries.
const REST: u32 = 20;

/// Reads the user's file afresh.
pub type Opener = Box<dyn Fn() -> Result<Subject> + Send + Sync>;

/// A Class-E deck and the warnings on it, from the flags of `design class-e` and their values.
type Designer = fn(&IndexMap<String, String>) -> Result<(String, Vec<Diagnostic>)>;

pub struct Sources {
    pub file: Option<Opener>,
    /// Names and texts.
    pub examples: Vec<(&'static str, String)>,
    pub design: Designer,
}

/// A deck, with the flags that it is served with.
pub struct Subject {
    pub deck: Deck,
    /// Of its own file.
    pub bytes: Vec<u8>,
    pub options: Options,
    /// Where the sliders start.
    pub start: Vec<(Knob, f64)>,
    pub switch: Option<ElementId>,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Choice {
    Example(String),
    Design(IndexMap<String, String>),
}

/// The last version of a deck that could be read, and what is wrong with it now.
#[derive(Clone, Default)]
pub struct Standing {
    pub subject: Option<Arc<Subject>>,
    pub error: Option<Diagnostic>,
}

pub struct Library {
    pub sources: Sources,
    /// With the time before which the file is not read again.
    file: Mutex<(Standing, Option<Instant>)>,
    built_in: Mutex<VecDeque<(Choice, Arc<Subject>)>>,
}

impl Subject {
    fn of_text(name: &str, text: &str, warnings: Vec<Diagnostic>) -> Result<Self> {
        let mut deck = Deck::parse(name, text, &LoadOptions { listing: true, ..LoadOptions::default() })?;
        deck.warnings.extend(warnings);
        let options = Options::default();
        Ok(Self { deck, bytes: text.into(), options, start: Vec::new(), switch: None })
    }

    pub fn path(&self) -> &Path {
        Path::new(&self.deck.files[0].name)
    }

    /// Changes with any of its files.
    pub fn version(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.bytes.hash(&mut hasher);
        self.deck.files.iter().for_each(|file| file.text.hash(&mut hasher));
        format!("{:016x}", hasher.finish())
    }
}

impl Library {
    pub fn new(sources: Sources) -> Self {
        Self { sources, file: Mutex::default(), built_in: Mutex::default() }
    }

    /// With no choice, the user's file as it is now. It is read whole each time: that follows every include and
    /// symbol, those that are still missing too, and trusts no file system's clock.
    pub fn look(&self, choice: Option<&Choice>) -> Standing {
        if let Some(choice) = choice {
            let built = self.built_in(choice);
            return Standing { error: built.as_ref().err().cloned(), subject: built.ok() };
        }
        let Some(open) = &self.sources.file else { return Standing::default() };
        let (standing, rested) = &mut *locked(&self.file);
        if rested.is_some_and(|time| Instant::now() < time) {
            return standing.clone();
        }
        let mark = |standing: &Standing| {
            (
                standing.subject.as_ref().map(|subject| subject.version()),
                standing.error.as_ref().map(|e| e.one_line()),
            )
        };
        let good = standing.subject.clone();
        for _ in 0..MOST_LOOKS {
            let began = Instant::now();
            let now = match open() {
                Ok(subject) => Standing { subject: Some(Arc::new(subject)), error: None },
                Err(error) => Standing { subject: good.clone(), error: Some(error) },
            };
            *rested = Some(began + REST * began.elapsed());
            if mark(&now) == mark(standing) {
                break;
            }
            *standing = now;
            std::thread::sleep(SETTLING);
        }
        standing.clone()
    }

    /// The deck to work on. The user's file is as it was at the last look, so that a drag never waits for the disk.
    pub fn subject(&self, choice: Option<&Choice>) -> Result<Arc<Subject>> {
        let known = if choice.is_none() { locked(&self.file).0.subject.clone() } else { None };
        if let Some(subject) = known {
            return Ok(subject);
        }
        let Standing { subject, error } = self.look(choice);
        subject.ok_or_else(|| {
            error.unwrap_or_else(|| {
                Diagnostic::bad_input("the server was started with no deck")
                    .help("name an example or a design in `deck`")
            })
        })
    }

    fn built_in(&self, choice: &Choice) -> Result<Arc<Subject>> {
        if let Some((_, subject)) = locked(&self.built_in).iter().find(|(known, _)| known == choice) {
            return Ok(subject.clone());
        }
        let subject = Arc::new(match choice {
            Choice::Example(name) => {
                let found = self.sources.examples.iter().find(|(known, _)| known == name);
                let (_, text) =
                    found.ok_or_else(|| Diagnostic::bad_input(format!("there is no example `{name}`")))?;
                Subject::of_text(&format!("{name}.cir"), text, Vec::new())?
            }
            Choice::Design(flags) => {
                let (text, warnings) = (self.sources.design)(flags)?;
                Subject::of_text("class_e.cir", &text, warnings)?
            }
        });
        let mut kept = locked(&self.built_in);
        kept.truncate(KEPT - 1);
        kept.push_front((choice.clone(), subject.clone()));
        Ok(subject)
    }
}
