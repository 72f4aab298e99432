//! The terminals that show one session, and what they want of it together.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;

use scrmux_proto::Reason;

use super::viewer::{Identity, Inbox, Viewer};
use crate::emulator::Effect;

#[derive(Default)]
pub(crate) struct Viewers {
    /// In the order in which they attached.
    list: RefCell<Vec<Rc<Viewer>>>,
    /// What to tell the next of the owner's terminals to attach.
    greeting: Cell<Option<String>>,
}

fn is_owner_in_person(viewer: &Viewer) -> bool {
    viewer.terminal().is_owners() && !viewer.terminal().identity().is_recorder
}

impl Viewers {
    pub(crate) fn all(&self) -> Ref<'_, [Rc<Viewer>]> {
        Ref::map(self.list.borrow(), Vec::as_slice)
    }

    pub(crate) fn count(&self) -> usize {
        self.all().len()
    }

    pub(crate) fn count_watchers(&self) -> usize {
        self.all().iter().filter(|viewer| viewer.terminal().identity().is_watcher).count()
    }

    pub(crate) fn contains(&self, id: u64) -> bool {
        self.all().iter().any(|viewer| viewer.id() == id)
    }

    pub(super) fn add(&self, viewer: &Rc<Viewer>) {
        self.list.borrow_mut().push(Rc::clone(viewer));
        if viewer.terminal().is_owners()
            && let Some(greeting) = self.greeting.take()
        {
            viewer.post(|inbox| inbox.notice = Some(greeting));
        }
    }

    /// Returns whether it was there.
    pub(super) fn remove(&self, viewer: &Viewer) -> bool {
        let mut list = self.list.borrow_mut();
        let index = list.iter().position(|other| std::ptr::eq(&**other, viewer));
        index.map(|index| list.remove(index)).is_some()
    }

    pub(super) fn set_greeting(&self, greeting: Option<String>) {
        self.greeting.set(greeting);
    }

    /// Of the terminals that can type and are `eligible`, the one that did last or else attached last.
    fn latest(&self, eligible: impl Fn(&Viewer) -> bool) -> Option<Rc<Viewer>> {
        let all = self.all();
        let writers = all.iter().filter(|viewer| viewer.may_write() && eligible(viewer));
        writers.max_by_key(|viewer| viewer.typed_at()).cloned()
    }

    /// The terminal whose size the session takes.
    pub(crate) fn leader(&self) -> Option<Rc<Viewer>> {
        self.latest(Viewer::has_size)
    }

    /// The terminal whose traits the session takes. A watcher has none.
    pub(super) fn leader_in_traits(&self) -> Option<Rc<Viewer>> {
        self.latest(|viewer| !viewer.terminal().identity().is_watcher)
    }

    /// The terminal whose clipboard and environment the session takes.
    pub(super) fn owners_leader(&self) -> Option<Rc<Viewer>> {
        self.latest(|viewer| viewer.terminal().is_owners())
    }

    /// Whether there are terminals, and none of them shows pictures. A browser does, and a recorder is no terminal.
    pub(super) fn lack_pictures(&self) -> bool {
        let all = self.all();
        let mut terminals = all
            .iter()
            .map(|viewer| viewer.terminal())
            .filter(|terminal| !terminal.identity().is_recorder)
            .peekable();
        terminals.peek().is_some()
            && terminals.all(|terminal| terminal.traits().is_some_and(|traits| traits.lacks_pictures))
    }

    pub(crate) fn has_several_writers(&self) -> bool {
        self.all().iter().filter(|viewer| viewer.may_write()).count() > 1
    }

    /// The program has the focus while any terminal that can type does.
    pub(super) fn has_focus(&self) -> bool {
        self.all().iter().any(|viewer| viewer.may_write() && viewer.has_focus())
    }

    /// Whether the owner is looking at the session, as far as terminals tell.
    pub(super) fn is_seen(&self) -> bool {
        self.all().iter().any(|viewer| viewer.has_focus() && is_owner_in_person(viewer))
    }

    pub(super) fn note_change(&self) {
        for viewer in self.all().iter() {
            viewer.note_change();
        }
    }

    pub(super) fn post_to_all(&self, write: impl Fn(&mut Inbox)) {
        for viewer in self.all().iter() {
            viewer.post(&write);
        }
    }

    pub(crate) fn tell_owner(&self, notice: &str) {
        self.tell_owner_if(notice, |_| true);
    }

    /// Only on the terminals that have their focus here.
    pub(crate) fn tell_owner_at_work(&self, notice: &str) {
        self.tell_owner_if(notice, Viewer::is_focused);
    }

    fn tell_owner_if(&self, notice: &str, is_meant: impl Fn(&Viewer) -> bool) {
        for viewer in self.all().iter().filter(|viewer| is_owner_in_person(viewer) && is_meant(viewer)) {
            viewer.post(|inbox| inbox.notice = Some(notice.into()));
        }
    }

    pub(crate) fn dismiss_all_but(&self, id: u64) {
        let is_person = |viewer: &&Rc<Viewer>| viewer.id() != id && !viewer.terminal().identity().is_recorder;
        for viewer in self.all().iter().filter(is_person) {
            viewer.dismiss(Reason::Detached);
        }
    }

    pub(crate) fn dismiss_all(&self, reason: Reason) {
        for viewer in self.all().iter() {
            viewer.dismiss(reason);
        }
    }

    /// The clipboard and notifications are the owner's alone.
    pub(super) fn pass_effect(&self, effect: Effect) {
        let effect = Rc::new(effect);
        let queue_for = |is_meant: &dyn Fn(&Identity) -> bool| {
            for viewer in self.all().iter().filter(|viewer| is_meant(viewer.terminal().identity())) {
                viewer.post(|inbox| inbox.effects.push(Rc::clone(&effect)));
            }
        };
        match *effect {
            Effect::Bell => self.post_to_all(|inbox| inbox.bell = true),
            Effect::ColorQuery => self.post_to_all(|inbox| inbox.color_query = true),
            Effect::Clipboard { .. } => queue_for(&|who| who.is_owners() && !who.is_read_only),
            Effect::ClipboardQuery { .. } => {
                let leader = self.owners_leader().map(|leader| leader.id());
                queue_for(&|who| Some(who.id) == leader);
            }
            Effect::Notification(_) => queue_for(&|who| who.is_owners()),
            Effect::PictureDropped(ref cause) => self.tell_owner(&format!("a picture was dropped: {cause}")),
            Effect::Title | Effect::Sign(_) => {}
        }
    }
}
