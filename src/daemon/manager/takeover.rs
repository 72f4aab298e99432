//! Taking over the sessions of the daemon before this one.

use std::rc::Rc;

use super::{Daemon, create, ending, layouts};
use crate::daemon::recovery::{self, Inheritance};
use crate::daemon::session::recovering::{self, RecoveredSession, Remains};
use crate::daemon::session::{DAEMON, Keyboard, Piece};

pub(crate) fn recover_all(daemon: &Rc<Daemon>, mut inherited: Inheritance) {
    let mut all = Vec::new();
    for id in inherited.session_ids() {
        let pty = inherited.take(&recovery::pty_name(id));
        match inherited.take(&recovery::journal_name(id)) {
            Some(journal) => all.push(Remains::new(id, journal.into(), pty)),
            None => daemon.descriptors.release(&recovery::pty_name(id)),
        }
    }
    // If memory runs out, it is then a large session that is blamed, and the small ones are safe.
    all.sort_by_key(|remains| remains.memory_needed);
    for remains in all {
        let id = remains.id;
        if let Err(error) = recover_one(daemon, remains) {
            let trouble = format!("a session could not be recovered: {error:#}");
            daemon.warnings.set(&recovery::journal_name(id), Some(trouble));
            recovery::release_session(&daemon.descriptors, id);
        }
    }
    let live: Vec<_> = daemon.sessions.borrow().live().cloned().collect();
    let count = live.len();
    layouts::reassemble(live);
    if count > 0 {
        tracing::info!(sessions = count, "took over from the last daemon");
    }
}

fn recover_one(daemon: &Rc<Daemon>, remains: Remains) -> anyhow::Result<()> {
    let history = daemon.config.borrow().history as usize;
    let free_name = |wanted: &str| daemon.sessions.borrow().free_name(wanted);
    let RecoveredSession { session, is_salvaged, input } =
        recovering::recover(Rc::clone(&daemon.services), remains, history, free_name)?;
    let id = session.id();
    if let Some(program) = session.program() {
        daemon.descriptors.adopt(&recovery::pty_name(id), program);
    }
    let journal = Rc::new(session.journal_mut().file());
    daemon.descriptors.adopt(&recovery::journal_name(id), journal.clone());
    if is_salvaged {
        daemon.saved.keep_last_save(id);
        daemon.descriptors.hold(&recovery::journal_name(id), journal);
    }
    if session.meta().save {
        daemon.saved.expect_file(id);
    }
    create::start(daemon, &session);
    Keyboard::new(&session, DAEMON).send(Piece::Keys(&input));
    if session.program().is_none() && !session.is_blank() {
        ending::wind_up(daemon, &session);
    }
    Ok(())
}
