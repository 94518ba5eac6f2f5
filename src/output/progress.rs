//! Progress on standard error. It appears only on a terminal, and only once a run has proved long.
//!
//! Work of known length has a bar. For any other, such as a search, a thread shows the time and the periods spent.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::interrupt;
use crate::units::engineering;

const PATIENCE: Duration = Duration::from_millis(400);
const STEPS: f64 = 1000.0;
/// The time before the first spinner, and between two of its turns.
const SPINNER_TIMES: [Duration; 2] = [Duration::from_secs(1), Duration::from_millis(100)];

struct Terminal {
    spinner: Option<ProgressBar>,
    /// The bars that are showing.
    bars: usize,
    /// Whether the results have begun to appear.
    finished: bool,
}

/// Erases the spinner, which stays away for as long as the result is kept.
fn terminal() -> MutexGuard<'static, Terminal> {
    let mut terminal = lock();
    terminal.spinner.take().iter().for_each(ProgressBar::finish_and_clear);
    terminal
}

fn lock() -> MutexGuard<'static, Terminal> {
    static TERMINAL: Mutex<Terminal> = Mutex::new(Terminal { spinner: None, bars: 0, finished: false });
    TERMINAL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From a second on, shows that the process is at work, until [`finish`].
pub fn watch() {
    if !io::stderr().is_terminal() {
        return;
    }
    let began = Instant::now();
    interrupt::periods();
    // Without a thread there is no spinner, and nothing else is lost.
    let _ = thread::Builder::new().spawn(move || {
        thread::sleep(SPINNER_TIMES[0]);
        while turn(began) {
            thread::sleep(SPINNER_TIMES[1]);
        }
    });
}

/// Says whether there is more to wait for.
fn turn(began: Instant) -> bool {
    let mut terminal = lock();
    if !terminal.finished && terminal.bars == 0 {
        let seconds = began.elapsed().as_secs();
        let spinner = terminal.spinner.get_or_insert_with(ProgressBar::new_spinner);
        spinner.set_message(match interrupt::periods() {
            0 => format!("solving: {seconds} s"),
            periods => format!("solving: {seconds} s, periods simulated: {periods}"),
        });
        spinner.tick();
    }
    !terminal.finished
}

/// Erases the spinner for good.
pub fn finish() {
    terminal().finished = true;
}

/// Writes to the terminal with the spinner out of the way.
pub fn aside(write: impl FnOnce()) {
    let _held = terminal();
    write();
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.bar.take().is_some() {
            lock().bars -= 1;
        }
    }
}

pub struct Progress {
    stop: f64,
    spell: fn(f64) -> String,
    /// `None` where there is no terminal.
    began: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    /// For a run that ends at the simulated time `stop`. The bar is erased when this is dropped.
    pub fn new(stop: f64) -> Self {
        let began = io::stderr().is_terminal().then(Instant::now);
        Self { stop, spell: |time| engineering(time, "s"), began, bar: None }
    }

    /// For a run of `total` points.
    pub fn counting(total: u64) -> Self {
        let mut progress = Self::new(total as f64);
        progress.spell = |count| count.to_string();
        progress
    }

    pub fn reach(&mut self, time: f64) {
        if self.began.is_none_or(|began| began.elapsed() < PATIENCE) {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            terminal().bars += 1;
            interrupt::look_away();
            let style = ProgressStyle::with_template("{wide_bar} {msg:>20}, {eta} left")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear)
        });
        let position = (STEPS * time / self.stop) as u64;
        if position != bar.position() {
            bar.set_position(position);
            bar.set_message(format!("{} of {}", (self.spell)(time), (self.spell)(self.stop)));
        }
    }
}
