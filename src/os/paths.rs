//! Where things are.

use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use nix::unistd::{Uid, User};

use super::process::Process;

/// As the XDG specification has it, a relative path is no path.
fn absolute_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute())
}

pub(crate) fn home() -> PathBuf {
    absolute_variable("HOME")
        .or_else(|| Some(User::from_uid(Uid::current()).ok()??.dir))
        .unwrap_or_else(|| "/".into())
}

/// A path as a person reads it, with `~` for their home.
pub(crate) fn abbreviate(path: &Path, home: Option<&Path>) -> String {
    match home.filter(|home| home.parent().is_some()).and_then(|home| path.strip_prefix(home).ok()) {
        Some(rest) => format!("~/{}", rest.display()).trim_end_matches('/').to_owned(),
        None => path.display().to_string(),
    }
}

pub(crate) fn config_home() -> PathBuf {
    absolute_variable("XDG_CONFIG_HOME").unwrap_or_else(|| home().join(".config"))
}

pub(crate) fn state_dir() -> PathBuf {
    absolute_variable("XDG_STATE_HOME").unwrap_or_else(|| home().join(".local/state")).join("scrmux")
}

/// The running program's file, even if it has been replaced since.
pub(crate) fn own_binary() -> io::Result<PathBuf> {
    let path = std::env::current_exe()?;
    let bytes = path.as_os_str().as_bytes();
    Ok(std::ffi::OsStr::from_bytes(bytes.strip_suffix(b" (deleted)").unwrap_or(bytes)).into())
}

pub(crate) fn hostname() -> String {
    nix::unistd::gethostname().unwrap_or_default().to_string_lossy().replace('/', "_")
}

/// The sockets to use without `XDG_RUNTIME_DIR`, as under cron or `su`: the usual one, and the last resort.
fn fallback_sockets() -> [PathBuf; 2] {
    let uid = Uid::current();
    [format!("/run/user/{uid}/scrmux/socket").into(), format!("/tmp/scrmux-{uid}/socket").into()]
}

/// The socket of the daemon that a command without `--socket` uses.
pub(crate) fn default_socket() -> PathBuf {
    if let Some(socket) = absolute_variable("SCRMUX_SOCKET") {
        return socket;
    }
    let fallbacks = fallback_sockets();
    match absolute_variable("XDG_RUNTIME_DIR")
        .filter(|dir| is_own_dir(dir))
        .map(|dir| dir.join("scrmux/socket"))
    {
        Some(socket) if socket.exists() => socket,
        // A daemon that began before the login did is still this user's daemon.
        Some(socket) => announced().filter(|other| fallbacks.contains(other)).unwrap_or(socket),
        None => announced().unwrap_or_else(|| {
            let [usual, last_resort] = fallbacks;
            if usual.ancestors().nth(2).is_some_and(is_own_dir) { usual } else { last_resort }
        }),
    }
}

const GUEST_SOCKETS: &str = "scrmux-guests-";

/// What the name of the abstract socket for a user's guests begins with.
pub(crate) fn guest_socket_prefix(owner: u32) -> String {
    format!("{GUEST_SOCKETS}{owner}-")
}

/// The other users in whose name there is a socket for guests.
pub(crate) fn users_with_guests() -> io::Result<Vec<u32>> {
    let names = super::abstract_socket::names_beginning(GUEST_SOCKETS)?;
    let owner = |name: &String| name[GUEST_SOCKETS.len()..].split('-').next()?.parse().ok();
    let owners: std::collections::BTreeSet<u32> = names.iter().filter_map(owner).collect();
    Ok(owners.into_iter().filter(|&uid| uid != Uid::current().as_raw()).collect())
}

fn is_own_dir(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|meta| meta.is_dir() && meta.uid() == Uid::current().as_raw())
}

/// Whether a socket is in one of the places that [`default_socket`] picks by itself. The folder of such
/// a socket, and all that is in it, is scrmux's own.
pub(crate) fn is_usual(socket: &Path) -> bool {
    let in_runtime_dir = absolute_variable("XDG_RUNTIME_DIR").map(|dir| dir.join("scrmux/socket"));
    in_runtime_dir.into_iter().chain(fallback_sockets()).any(|usual| usual == socket)
}

/// Whether a socket is a usual one, or would be under another `XDG_RUNTIME_DIR`.
pub(crate) fn is_standard(socket: &Path) -> bool {
    socket.ends_with("scrmux/socket") || fallback_sockets().iter().any(|fallback| fallback == socket)
}

fn announcement() -> PathBuf {
    state_dir().join(format!("daemon@{}", hostname()))
}

/// Notes in the state folder where this daemon listens, for clients with another environment.
pub(crate) fn announce(socket: &Path) -> io::Result<()> {
    make_private_dirs(&state_dir())?;
    write_atomically(
        &announcement(),
        &[format!("{}\n", std::process::id()).as_bytes(), socket.as_os_str().as_bytes()].concat(),
        false,
    )
}

pub(crate) fn withdraw_announcement(socket: &Path) {
    if announced().is_some_and(|announced| announced == socket) {
        _ = fs::remove_file(announcement());
    }
}

/// The socket of the daemon that announced itself last, if it still runs.
pub(crate) fn announced() -> Option<PathBuf> {
    announced_daemon().map(|(_, socket)| socket)
}

/// The same, with the daemon's pid.
pub(crate) fn announced_daemon() -> Option<(u32, PathBuf)> {
    let text = fs::read(announcement()).ok()?;
    let (pid, socket) = text.split_at(text.iter().position(|&byte| byte == b'\n')?);
    let pid: u32 = str::from_utf8(pid).ok()?.parse().ok()?;
    let socket = &socket[1..];
    // After a reboot the pid may be any process's, even that of a daemon on another socket.
    let process = Process(pid);
    let is_scrmux = process.uid()? == Uid::current().as_raw() && process.name()? == "scrmux";
    let has_that_socket = process.has_argument(socket) || !process.has_argument(b"--socket");
    let is_that_daemon = is_scrmux && process.has_argument(b"daemon") && has_that_socket;
    is_that_daemon.then(|| (pid, std::ffi::OsStr::from_bytes(socket).into()))
}

/// The private folder beside a socket, for its daemon's lock, agent links and scripts.
pub(crate) fn private_dir(socket: &Path) -> PathBuf {
    socket.with_added_extension("d")
}

pub(crate) fn make_private_dirs(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Makes a folder that only this user can enter, or checks one that is there.
pub(crate) fn secure_dir(path: &Path) -> anyhow::Result<()> {
    let shown = path.display();
    let meta = fs::symlink_metadata(path)
        .or_else(|_| make_private_dirs(path).and_then(|()| fs::symlink_metadata(path)));
    let meta = meta.with_context(|| format!("cannot make {shown}"))?;
    if meta.is_symlink() {
        bail!("{shown} is a symbolic link, which is not safe; remove it");
    } else if !meta.is_dir() {
        bail!("{shown} is not a directory; remove it");
    } else if meta.uid() != Uid::current().as_raw() {
        bail!(
            "{shown} is owned by another user (uid {}); remove it, or choose a place with --socket",
            meta.uid()
        );
    } else if meta.mode() & 0o777 != 0o700 {
        fs::set_permissions(path, fs::Permissions::from_mode(0o700))
            .with_context(|| format!("cannot protect {shown}"))?;
    }
    Ok(())
}

/// Replaces a file whole or not at all, with mode 0600; with `durable`, so that it outlives a crash.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8], durable: bool) -> io::Result<()> {
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut file = tempfile::Builder::new().prefix(".scrmux-").suffix(".part").tempfile_in(folder)?;
    file.as_file_mut().write_all(bytes)?;
    if durable {
        file.as_file().sync_all()?;
    }
    file.persist(path)?;
    if durable {
        // Some file systems cannot sync a folder; the file is in place all the same.
        _ = fs::File::open(folder).and_then(|folder| folder.sync_all());
    }
    Ok(())
}
