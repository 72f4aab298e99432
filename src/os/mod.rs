//! The operating system: unsafe calls, ttys, users, paths and processes. All that only Linux has is here.

pub(crate) mod abstract_socket;
pub(crate) mod folder_watch;
pub(crate) mod helper;
pub(crate) mod memory_file;
pub(crate) mod paths;
pub(crate) mod process;
pub(crate) mod pty;
pub(crate) mod resources;
pub(crate) mod shell;
pub(crate) mod sys;
pub(crate) mod systemd;
pub(crate) mod tty;
pub(crate) mod users;
mod while_asleep;
