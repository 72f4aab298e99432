//! How others watch a program's output, and hold it back, without the session knowing what for. Each
//! way lasts for as long as a guard does, or until the session is closed.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use tokio::sync::Notify;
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
    /// The first line that each line reader has yet to see.
    line_readers: RefCell<Vec<Rc<Cell<u64>>>>,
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

    pub(crate) fn read_lines(self: &Rc<Self>, from: u64) -> LineReader {
        let next = Rc::new(Cell::new(from));
        self.line_readers.borrow_mut().push(Rc::clone(&next));
        LineReader { watchers: Rc::clone(self), next }
    }

    /// A session that has ended is held up by nobody.
    pub(super) fn allow_reading(&self) -> bool {
        self.holds.get() == 0 && self.listeners.borrow().iter().all(|listener| listener.has_room())
            || self.closed.is_cancelled()
    }

    pub(super) async fn until_eased(&self) {
        self.eased.notified().await;
    }

    pub(super) fn first_unread_line(&self) -> Option<u64> {
        self.line_readers.borrow().iter().map(|next| next.get()).min()
    }

    pub(super) fn has_listeners(&self) -> bool {
        !self.listeners.borrow().is_empty()
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed.is_cancelled()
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

/// Must see each line, however short the history. Those that it has not are kept for it, and if they become many,
/// the program's output waits.
pub(crate) struct LineReader {
    watchers: Rc<Watchers>,
    next: Rc<Cell<u64>>,
}

impl LineReader {
    /// It has seen the lines before this one.
    pub(crate) fn go_on_from(&self, line: u64) {
        if self.next.replace(line) != line {
            self.watchers.eased.notify_one();
        }
    }
}

impl Drop for LineReader {
    fn drop(&mut self) {
        self.watchers.line_readers.borrow_mut().retain(|next| !Rc::ptr_eq(next, &self.next));
        self.watchers.eased.notify_one();
    }
}
