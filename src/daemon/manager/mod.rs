//! The lives of sessions: making them, laying them out, taking them over from another daemon, and ending them.

pub(super) mod attention;
pub(super) mod create;
pub(super) mod ending;
pub(super) mod environment;
mod guest_socket;
pub(super) mod integration;
pub(super) mod layouts;
mod spawn;
pub(super) mod takeover;

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;

use crate::config::Config;
use crate::daemon::common::{Fallible, Warnings};
use crate::daemon::recovery::DescriptorStore;
use crate::daemon::recovery::saved::SavedSessions;
use crate::daemon::registry::{Found, Registry, Starting};
use crate::daemon::session::{Services, Session};
pub(super) use guest_socket::GuestSocket;

/// The parts of the daemon that all tasks share. No borrow is held across an `await`.
pub(crate) struct Daemon {
    pub socket: PathBuf,
    pub config: RefCell<Config>,
    pub services: Rc<Services>,
    pub sessions: Rc<RefCell<Registry>>,
    pub starting: Starting,
    /// Held while saved sessions are brought back, so that two terminals do not each bring half a layout.
    reviving: Mutex<()>,
    pub descriptors: Rc<DescriptorStore>,
    pub saved: Rc<SavedSessions>,
    pub guest_socket: GuestSocket,
    pub warnings: Rc<Warnings>,
    /// What the owner copied last, on any terminal.
    pub paste_buffer: Rc<RefCell<String>>,
    /// Cancelled when a shutdown begins.
    pub stopping: CancellationToken,
}

impl Daemon {
    pub(crate) fn new(socket: PathBuf, descriptors: DescriptorStore) -> Daemon {
        let services = Rc::new(Services::new(socket.clone()));
        let sessions = Rc::default();
        let warnings = Rc::default();
        Daemon {
            socket,
            config: RefCell::default(),
            saved: Rc::new(SavedSessions::new(&services, &sessions, &warnings)),
            services,
            sessions,
            starting: Starting::default(),
            reviving: Mutex::default(),
            descriptors: Rc::new(descriptors),
            guest_socket: GuestSocket::default(),
            warnings,
            paste_buffer: Rc::default(),
            stopping: CancellationToken::new(),
        }
    }

    /// A live session.
    pub(crate) fn session(&self, name: &str) -> Fallible<Rc<Session>> {
        self.sessions.borrow().get(name)
    }

    pub(crate) async fn rename(&self, name: &str, to: &str) -> Fallible<()> {
        self.starting.settled(to).await;
        let _reserved = self.starting.reserve(to.into());
        let found = self.find(name)?;
        if name != to {
            self.sessions.borrow().check_free(to)?;
            match found {
                Found::Live(session) => self.sessions.borrow_mut().rename(session, to),
                Found::Saved(id) => self.saved.rename(id, name, to).await?,
            }
        }
        Ok(())
    }

    /// A live or a saved session.
    pub(crate) fn find(&self, name: &str) -> Fallible<Found> {
        self.sessions.borrow().find(name)
    }
}
