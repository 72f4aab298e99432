//! How others watch a program's output, and hold it back, without the session knowing what for. Each
//! way lasts for as long as a guard does, or until the session is closed.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use tokio::sync::{Notify, RwLock, RwLockReadGuard};
use tokio_util::sync::CancellationToken;

/// Hears bytes as they pass between a session and its program.
pub(crate) trait Listener {
    fn hear_output(&self, bytes: &[u8]);
    fn hear_keys(&self, bytes: &[u8]);
    /// While this is false the program's output is left unread, as in a full pipe.
    fn has_room(&self) -> bool;
}

#[derive(Default)]
pub(crate) struct Watchers {
    holds: Cell<usize>,
    listeners: RefCell<Vec<Rc<dyn Listener>>>,
    line_readers: Cell<usize>,
    /// Each line reader that is at work has it locked for reading.
    pause: RwLock<()>,
    /// Something that kept the output unread may have passed.
    eased: Notify,
    closed: CancellationToken,
}

impl Watchers {
    pub(crate) fn hold(self: &Rc<Self>) -> Hold {
        self.holds.update(|count| count + 1);
        Hold(Rc::clone(self))
    }

    pub(crate) fn listen<L: Listener + 'static>(self: &Rc<Self>, listener: L) -> Listening<L> {
        let listener = Rc::new(listener);
        self.listeners.borrow_mut().push(listener.clone());
        Listening { watchers: Rc::clone(self), listener }
    }

    pub(crate) fn read_lines(self: &Rc<Self>) -> LineReader {
        self.line_readers.update(|count| count + 1);
        LineReader(Rc::clone(self))
    }

    /// A session that has ended is held up by nobody.
    pub(super) fn allow_reading(&self) -> bool {
        self.holds.get() == 0 && self.listeners.borrow().iter().all(|listener| listener.has_room())
            || self.closed.is_cancelled()
    }

    pub(super) async fn until_eased(&self) {
        self.eased.notified().await;
    }

    pub(super) fn has_line_readers(&self) -> bool {
        self.line_readers.get() > 0
    }

    /// Waits until no line reader is at work.
    pub(crate) async fn until_unpaused(&self) {
        drop(self.pause.write().await);
    }

    pub(super) fn pass_output(&self, bytes: &[u8]) {
        for listener in self.listeners.borrow().iter() {
            listener.hear_output(bytes);
        }
    }

    pub(super) fn pass_keys(&self, bytes: &[u8]) {
        for listener in self.listeners.borrow().iter() {
            listener.hear_keys(bytes);
        }
    }

    pub(super) fn close(&self) {
        self.closed.cancel();
        self.eased.notify_one();
    }

    /// Waits for the session's end. It neither keeps the session, nor wakes for its changes.
    pub(crate) fn until_closed(&self) -> impl Future<Output = ()> + use<> {
        self.closed.clone().cancelled_owned()
    }
}

/// Leaves the program's output unread, as until its first terminal is ready.
pub(crate) struct Hold(Rc<Watchers>);

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.holds.update(|count| count - 1);
        self.0.eased.notify_one();
    }
}

pub(crate) struct Listening<L> {
    watchers: Rc<Watchers>,
    listener: Rc<L>,
}

impl<L> Listening<L> {
    pub(crate) fn listener(&self) -> &L {
        &self.listener
    }

    /// The listener may have room again.
    pub(crate) fn resume(&self) {
        self.watchers.eased.notify_one();
    }
}

impl<L> Drop for Listening<L> {
    fn drop(&mut self) {
        let own = Rc::as_ptr(&self.listener);
        self.watchers.listeners.borrow_mut().retain(|other| !std::ptr::addr_eq(Rc::as_ptr(other), own));
        self.resume();
    }
}

/// Must see each line before it can leave the history. Output is therefore shown in steps of at most
/// [`LineReader::LINES_A_STEP`], or of the history's length, and the session tells of a change after each.
pub(crate) struct LineReader(Rc<Watchers>);

impl LineReader {
    pub(crate) const LINES_A_STEP: usize = 4096;

    /// Keeps the next step from being taken while the result is held.
    pub(crate) async fn pause_output(&self) -> RwLockReadGuard<'_, ()> {
        self.0.pause.read().await
    }

    /// As [`Self::pause_output`], unless the next step is waiting already.
    pub(crate) fn try_pause_output(&self) -> Option<RwLockReadGuard<'_, ()>> {
        self.0.pause.try_read().ok()
    }
}

impl Drop for LineReader {
    fn drop(&mut self) {
        self.0.line_readers.update(|count| count - 1);
    }
}
