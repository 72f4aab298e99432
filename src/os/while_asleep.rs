//! Remembering a fact about a process until it next runs. Asking for its CPU time costs far less than a
//! look into `/proc`, and a process that has not run cannot have changed its directory or its arguments.

use std::cell::RefCell;

use nix::sys::time::TimeSpec;
use nix::unistd::Pid;

use super::process::Process;

#[derive(Default)]
pub(super) struct WhileAsleep<T> {
    /// A pid, the CPU time that it had used, and the fact as it was then.
    known: RefCell<Option<(u32, TimeSpec, T)>>,
}

impl<T: Clone> WhileAsleep<T> {
    pub(super) fn get(&self, process: Process, read: impl FnOnce(Process) -> Option<T>) -> Option<T> {
        let used = nix::time::clock_getcpuclockid(Pid::from_raw(process.0 as i32)).ok()?.now().ok()?;
        let mut known = self.known.borrow_mut();
        if known.as_ref().is_none_or(|&(pid, then, _)| (pid, then) != (process.0, used)) {
            *known = read(process).map(|fact| (process.0, used, fact));
        }
        known.as_ref().map(|(_, _, fact)| fact.clone())
    }
}
