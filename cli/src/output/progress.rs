//! Messages and progress bars, on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::escape::printable;
use crate::interrupt;

/// Work that ends sooner shows no bar.
const DELAY: Duration = Duration::from_millis(200);
const STEPS: u64 = 1000;

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn bar() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

fn clear() {
    if let Some(bar) = bar().take() {
        bar.finish_and_clear();
    }
}

/// Writes a line for the user.
pub fn tell(message: &str) {
    // There is nowhere to report that standard error is closed.
    let write = || drop(writeln!(io::stderr(), "{}", printable(message)));
    bar().as_ref().map_or_else(write, |bar| bar.suspend(write));
}

/// Tells the user of a choice that was made for them.
pub fn note(message: &str) {
    tell(&format!("note: {message}"));
}

/// Tells the user of something that may give wrong results, and that they should look into.
pub fn warn(message: &str) {
    tell(&format!("warning: {message}"));
}

/// A progress bar for one step of the work. It shows only if standard error is a terminal. Only one may exist at a time.
pub struct Progress {
    doing: &'static str,
    /// When the bar first shows, or `None` if it never does.
    due: Option<Instant>,
}

impl Progress {
    pub fn new(doing: &'static str) -> Self {
        interrupt::before_exit(|| {
            clear();
            tell("Interrupted. Nothing is left half written.");
        });
        Self { doing, due: io::stderr().is_terminal().then(|| Instant::now() + DELAY) }
    }

    /// A bar that never shows, for work whose results scroll past on the terminal.
    pub fn hidden() -> Self {
        Self { doing: "", due: None }
    }

    /// Shows a spinner at once, for one long call that does not report its progress.
    pub fn spin(&self) {
        if self.due.is_some() {
            self.show(None);
        }
    }

    pub fn set(&self, done: u64, total: Option<u64>) {
        self.set_share(total.map(|total| done as f64 / total.max(1) as f64));
    }

    /// Sets the share of the work that is done, from 0 to 1. It is `None` if the total is not known.
    pub fn set_share(&self, share: Option<f64>) {
        if self.due.is_some_and(|due| Instant::now() >= due) && !interrupt::is_requested() {
            self.show(share);
        }
    }

    fn show(&self, share: Option<f64>) {
        let position = (share.unwrap_or(0.0) * STEPS as f64) as u64;
        let start = || {
            let template = if share.is_some() {
                "{msg} [{bar:30}] {percent:>3}%  {elapsed}"
            } else {
                "{msg} {spinner} {elapsed}"
            };
            let style =
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            let style = style.progress_chars("=> ").tick_chars("-\\|/ ");
            let bar =
                ProgressBar::new(STEPS).with_style(style).with_message(self.doing).with_position(position);
            bar.enable_steady_tick(Duration::from_millis(100));
            bar
        };
        bar().get_or_insert_with(start).set_position(position);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        clear();
    }
}
