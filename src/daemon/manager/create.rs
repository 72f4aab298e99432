//! Making sessions: new ones, and saved ones again.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;

use scrmux_proto::{EventKind, NewSession};
use tokio::task::spawn_local;

use super::environment::Origin;
use super::spawn::{Launch, explain};
use super::{Daemon, ending, layouts};
use crate::activity::Tracker;
use crate::daemon::common::{Fallible, blocking, failed, invalid, now_ms, random_id};
use crate::daemon::recovery;
use crate::daemon::registry::Reservation;
use crate::daemon::session::{Journal, Meta, Session, Source, agent};
use crate::emulator::{Emulator, TerminalTraits};
use crate::layout::StoredLayout;
use crate::os::pty::PtyProcess;
use crate::screen::{MAX_HISTORY, Pictures, Screen, Size};
use crate::snapshot::Snapshot;

/// `wanted`, or the lowest free number. Whoever is refused a name can attach to its session at once.
async fn reserve(daemon: &Daemon, wanted: Option<String>) -> Fallible<Reservation<'_>> {
    let starting = &daemon.starting;
    let name = match wanted {
        Some(name) => {
            starting.settled(&name).await;
            name
        }
        None => {
            let is_free =
                |name: &String| !daemon.sessions.borrow().is_taken(name) && !starting.contains(name);
            (1..).map(|number: u64| number.to_string()).find(is_free).unwrap_or_default()
        }
    };
    check_wanted(daemon, &name)?;
    Ok(starting.reserve(name))
}

fn check_wanted(daemon: &Daemon, name: &str) -> Fallible<()> {
    if daemon.stopping.is_cancelled() {
        return Err(failed("the daemon is shutting down; try again"));
    }
    daemon.sessions.borrow().check_free(name)
}

/// None of the program's output is read before the caller next yields, so the caller can still hold it.
pub(crate) async fn create(
    daemon: &Rc<Daemon>,
    request: NewSession,
    origin: &Origin,
    from: Option<Snapshot>,
) -> Fallible<Rc<Session>> {
    build(daemon, request, origin, from, Past { id: random_id(), created: now_ms() / 1000, layout: None })
        .await
}

/// What a session keeps through being saved.
struct Past {
    id: u64,
    created: u64,
    layout: Option<StoredLayout>,
}

async fn build(
    daemon: &Rc<Daemon>,
    mut request: NewSession,
    origin: &Origin,
    from: Option<Snapshot>,
    Past { id, created, layout }: Past,
) -> Fallible<Rc<Session>> {
    daemon.config.borrow().complete(&mut request);
    let reservation = reserve(daemon, request.name.take()).await?;
    let name = reservation.name().to_owned();
    if request.blank && !request.command.is_empty() {
        return Err(invalid("a blank session runs no program; leave out the command"));
    }
    let mut emulator = first_screen(&request, from)?;
    emulator.set_traits(TerminalTraits { cell_pixels: request.cell_pixels, ..TerminalTraits::default() });

    let journal = Journal::new().map_err(|error| explain("cannot make room for a session", &error))?;
    // The program may want its agent before the session is there to keep the link.
    let _agent = agent::link(&daemon.socket, id, &origin.followed);
    let launch = Launch {
        command: request.command.iter().map(|word| OsStr::from_bytes(word).into()).collect(),
        shell: request.shell,
        shell_integration: request.shell_integration.unwrap_or(true),
        origin: Origin { umask: request.umask.unwrap_or(origin.umask), ..origin.clone() },
        socket: daemon.socket.clone(),
        id,
        name: name.clone(),
        size: emulator.screen().size(),
        cell_size: emulator.traits().cell_size(),
    };
    let (source, command) = if request.blank {
        (Source::canvas(None), Vec::new())
    } else {
        let started = start_program(daemon, launch).await;
        let (process, command) =
            started.inspect_err(|_| _ = std::fs::remove_file(agent::link_path(&daemon.socket, id)))?;
        (Source::program(process), command)
    };
    let meta = Meta {
        name,
        command: abridged(&command),
        cwd: origin.cwd.as_os_str().as_bytes().to_vec().into(),
        created,
        used_ms: now_ms(),
        keep: request.keep,
        save: request.save.unwrap_or(true),
        size_policy: request.size_policy.unwrap_or_default(),
        followed: origin.followed.clone(),
        layout,
        ..Meta::default()
    };
    let session =
        Session::new(Rc::clone(&daemon.services), id, meta, emulator, source, journal, Tracker::default());
    recovery::hold_session(&daemon.descriptors, &session);
    start(daemon, &session);
    tracing::info!(session = session.name(), "created");
    session.announce(EventKind::Created);
    Ok(session)
}

/// Makes a session findable and live.
pub(super) fn start(daemon: &Rc<Daemon>, session: &Rc<Session>) {
    if session.program().is_some() {
        spawn_local(ending::supervise(Rc::clone(daemon), Rc::clone(session)));
    }
    session.relink_agent();
    daemon.sessions.borrow_mut().insert(Rc::clone(session));
    session.note_screen_changed();
}

async fn start_program(daemon: &Daemon, launch: Launch) -> Fallible<(PtyProcess, Vec<OsString>)> {
    let name = launch.name.clone();
    let (spawned, command) = blocking::run(|| launch.run()).await??;
    // Meanwhile another session may have been renamed, or a shutdown have begun.
    if let Err(failure) = check_wanted(daemon, &name) {
        spawned.end();
        return Err(failure);
    }
    Ok((spawned.watch().map_err(|error| explain("cannot watch the program", &error))?, command))
}

/// The words of a command as they are remembered. They go into every checkpoint and every `list`,
/// which a few commands of megabytes would make too long for a frame.
fn abridged(command: &[OsString]) -> Vec<String> {
    const MAX_BYTES: usize = 8 << 10;
    let mut words = Vec::new();
    let mut room = MAX_BYTES;
    for word in command.iter().map(|word| word.to_string_lossy()) {
        if word.len() >= room {
            words.push(format!("{}…", &word[..word.floor_char_boundary(room)]));
            break;
        }
        room -= word.len() + 1;
        words.push(word.into());
    }
    words
}

fn first_screen(request: &NewSession, from: Option<Snapshot>) -> Fallible<Emulator> {
    let history = request.history.unwrap_or_default() as usize;
    if history > MAX_HISTORY {
        return Err(invalid(format!("a history of {history} lines is over the limit of {MAX_HISTORY}")));
    }
    let size = request.size.or(from.as_ref().map(Snapshot::size)).unwrap_or_default();
    let size = Size::from(size).checked().map_err(invalid)?;
    Ok(match from {
        Some(snapshot) => snapshot.fitted(size, history).into_emulator(),
        None => {
            let mut screen = Screen::new(size, history);
            // Like any curses program, a drawn screen leaves the terminal's own alone.
            screen.state.on_alternate = request.blank;
            Emulator::resume(screen, &[])
        }
    })
}

/// Brings a saved session back, and the other panes of its layout with it.
pub(crate) async fn revive(
    daemon: &Rc<Daemon>,
    name: &str,
    id: u64,
    origin: &Origin,
) -> Fallible<Rc<Session>> {
    let _turn = daemon.reviving.lock().await;
    let saved = daemon.sessions.borrow().saved.clone();
    // Another attach may have been quicker.
    let Some(number) = saved.get(name).map(|(_, info)| info.layout) else { return daemon.session(name) };
    for (other, &(id, _)) in saved.iter().filter(|(other, (_, info))| info.layout == number && *other != name)
    {
        let failure = revive_one(daemon, other, id, origin).await.err();
        let trouble = failure.map(|failure| format!("the pane {other:?} is not back: {}", failure.message));
        daemon.warnings.set(&format!("revival-{id:016x}"), trouble);
    }
    // It comes last, so that the caller can still hold its output.
    let revived = revive_one(daemon, name, id, origin).await;
    let mut panes: Vec<Rc<Session>> = daemon.sessions.borrow().live().cloned().collect();
    panes.retain(|session| Some(session.layout_number()) == number);
    layouts::reassemble(panes);
    revived
}

/// With a fresh shell, never with its old command.
async fn revive_one(daemon: &Rc<Daemon>, name: &str, id: u64, origin: &Origin) -> Fallible<Rc<Session>> {
    let mut snapshot = daemon.saved.load(id).await?;
    let saved = snapshot.notes.session.take().unwrap_or_default();
    let origin = origin.moved_to(OsStr::from_bytes(&saved.cwd).into()).await?;
    daemon.starting.settled(name).await;
    let Some(entry) = daemon.sessions.borrow_mut().saved.remove(name) else {
        return daemon.sessions.borrow().get(name);
    };
    if !saved.blank {
        snapshot = ready_for_a_shell(snapshot.screen);
    }
    let request = NewSession::default().name(name.to_owned()).blank(saved.blank);
    build(daemon, request, &origin, Some(snapshot), Past { id, created: saved.created, layout: saved.layout })
        .await
        .inspect_err(|_| {
            daemon.sessions.borrow_mut().saved.insert(name.into(), entry);
        })
}

/// What was shown stays, above a new line; the modes of the program that is gone do not.
fn ready_for_a_shell(old: Screen) -> Snapshot {
    let pictures = Pictures { album: old.pictures.album, ..Pictures::default() };
    let mut screen =
        Screen { history: old.history, primary: old.primary, pictures, ..Screen::new(old.state.size, 0) };
    if old.state.on_alternate {
        screen.scroll_up(screen.primary.used_rows());
        screen.primary = old.alternate;
    }
    let below = screen.primary.used_rows();
    let rows = screen.size().rows;
    if below > 0 {
        screen.primary[below - 1].end_line();
    }
    screen.scroll_up(usize::from(below == rows));
    screen.state.cursor.pos.y = below.min(rows - 1);
    screen.into()
}
