//! Unix sockets in the abstract namespace, which have a name but no file, and which any user can reach.

use std::collections::BTreeSet;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;

use tokio::net::{UnixListener, UnixStream};

pub(crate) fn listen(name: &str) -> io::Result<UnixListener> {
    let listener = std::os::unix::net::UnixListener::bind_addr(&SocketAddr::from_abstract_name(name)?)?;
    listener.set_nonblocking(true)?;
    UnixListener::from_std(listener)
}

pub(crate) async fn connect(name: &str) -> io::Result<UnixStream> {
    UnixStream::connect_addr(&SocketAddr::from_abstract_name(name)?.into()).await
}

pub(crate) fn names_beginning(prefix: &str) -> io::Result<BTreeSet<String>> {
    let table = std::fs::read("/proc/net/unix")?;
    let table = String::from_utf8_lossy(&table);
    let names = table.lines().filter_map(|line| line.rsplit_once(" @")).map(|(_, name)| name);
    Ok(names.filter(|name| name.starts_with(prefix)).map(String::from).collect())
}
