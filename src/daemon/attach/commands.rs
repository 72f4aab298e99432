//! What the keys after the prefix do.

use std::rc::Rc;

use base64::prelude::{BASE64_STANDARD, Engine};
use scrmux_proto::{NewSession, Reason};

use super::{Attachment, Phase, begin};
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::manager::create;
use crate::daemon::session::Session;
use crate::input::{Action, Key};
use crate::view::{Browser, Choice, Overlay, OverlayAction, Picker};

impl Attachment<'_> {
    pub(super) fn act(&mut self, action: Action) {
        self.dirty = true;
        if let Err(failure) = self.try_action(action) {
            self.say(failure.message);
        }
    }

    fn try_action(&mut self, action: Action) -> Fallible<()> {
        match action {
            Action::Detach => self.leave(Reason::Detached),
            Action::Help => self.view.overlay = Some(Overlay::help(&self.prefix.keymap)),
            Action::Redraw => self.view.display.forget(),
            Action::History => {
                let browser = Browser::new(self.session.core().screen().clone(), self.view.display.size());
                self.view.overlay = Some(Overlay::Browser(Box::new(browser)));
            }
            Action::None => {}
            _ if !self.viewer.peer.is_owner() => {
                return Err(invalid("a guest stays in the session that is shared"));
            }
            _ if matches!(self.phase, Phase::Greeting { .. }) => {
                return Err(invalid("still attaching; try again"));
            }
            Action::Pick => {
                self.view.overlay = Some(Overlay::Picker(Picker::new(self.choices(), self.session.name())))
            }
            Action::Next | Action::Previous => {
                let mut all = self.reachable();
                if action == Action::Previous {
                    all.reverse();
                }
                let here = all.iter().position(|session| session.id == self.session.id).unwrap_or(0);
                let next = all.get((here + 1) % all.len().max(1)).filter(|next| next.id != self.session.id);
                self.switch(Rc::clone(next.ok_or_else(|| invalid("there is no other session"))?))?;
            }
            Action::New if self.viewer.watching => return Err(invalid("this terminal is read-only")),
            Action::New => self.wants_new_session = true,
        }
        Ok(())
    }

    /// Starts a session in this one's directory, and shows it.
    pub(super) async fn start_session(&mut self) -> Fallible<()> {
        let directory = self.session.core().cwd();
        let origin = self.origin.moved_to(directory).await?;
        let size = self.viewer.area.get().clamped();
        let request =
            NewSession::default().size(Some(size.into())).cell_pixels(self.probe.traits.cell_pixels);
        let session = create::create(&self.daemon, request, &origin, None).await?;
        self.switch(session)
    }

    /// The live sessions that this terminal is not inside of.
    fn reachable(&self) -> Vec<Rc<Session>> {
        let sessions = self.daemon.sessions.borrow();
        sessions
            .live()
            .filter(|session| !session.is_terminal_of(self.viewer.location.get()))
            .cloned()
            .collect()
    }

    fn choices(&self) -> Vec<Choice> {
        let choice = |session: Rc<Session>| {
            let core = session.core();
            let (command, title) = (core.meta.command.join(" "), &core.screen().state.title);
            Choice {
                name: core.meta.name.clone(),
                summary: format!("{}  {command}  {title}", core.screen().size()),
            }
        };
        self.reachable().into_iter().map(choice).collect()
    }

    /// Follows the picker's selection with the preview.
    pub(super) fn refresh_picker(&mut self) {
        let selected = match &self.view.overlay {
            Some(Overlay::Picker(picker)) => {
                picker.selected().and_then(|name| self.connection.session(name).ok())
            }
            _ => None,
        };
        self.preview = selected.map(|session| (Rc::clone(&session), session.watch()));
    }

    pub(super) fn overlay_key(&mut self, key: Key) {
        let choices = matches!(self.view.overlay, Some(Overlay::Picker(_))).then(|| self.choices());
        let Some(overlay) = &mut self.view.overlay else { return };
        if let (Overlay::Picker(picker), Some(choices)) = (&mut *overlay, choices) {
            picker.set_choices(choices);
        }
        self.dirty = true;
        let outcome = overlay.key(key);
        self.follow_overlay(outcome);
    }

    pub(super) fn follow_overlay(&mut self, outcome: OverlayAction) {
        match outcome {
            OverlayAction::Stay => return,
            OverlayAction::Close => {}
            OverlayAction::Switch(name) => {
                if let Err(failure) = self.connection.session(&name).and_then(|session| self.switch(session))
                {
                    self.say(failure.message);
                }
            }
            OverlayAction::Copy(_) if !self.view.display.caps.has_clipboard() => {
                self.say("this terminal has no clipboard".into())
            }
            OverlayAction::Copy(text) => {
                self.view.display.emit(format_args!("\x1b]52;c;{}\x07", BASE64_STANDARD.encode(text)))
            }
        }
        self.view.overlay = None;
    }

    /// Shows another session by the difference. None of its history is replayed, but for lines that
    /// came since this terminal last showed it, so nothing is in the scrollback twice.
    fn switch(&mut self, session: Rc<Session>) -> Fallible<()> {
        begin::check_nesting(&self.daemon, self.viewer.location.get(), &session)?;
        self.view.overlay = None;
        if session.id == self.session.id {
            return Ok(());
        }
        let now = std::time::Instant::now();
        self.session.flush_input();
        self.read_inbox(now);
        self.visited.retain(|&id, _| self.daemon.sessions.borrow().by_id(id).is_some());
        self.visited.insert(self.session.id, (self.view.follower.line, self.view.follower.clears));
        self.session.remove_viewer(&self.viewer);
        self.viewer.inbox.take();
        self.viewer.typed_at.set(None);
        (self.changes, self.session) = (session.watch(), session);

        let core = self.session.core();
        let history = &core.screen().history;
        match self.visited.get(&self.session.id) {
            Some(&(line, clears)) if clears == history.clears => {
                let replayed = history.end().saturating_sub(self.preferences.replay as u64);
                self.view.follower.restart(line.max(replayed), clears);
            }
            _ => self.view.follower.replay(history, 0),
        }
        drop(core);
        self.session.add_viewer(&self.viewer);
        Ok(())
    }
}
