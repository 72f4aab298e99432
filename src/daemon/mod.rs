//! The daemon. One thread serves every session and client, so a key takes no hop between threads;
//! work that grows with the history goes to short-lived threads, on cheap copies.

mod attach;
mod common;
mod manager;
mod recovery;
mod registry;
mod script;
mod server;
mod session;
mod watch;

pub(crate) use recovery::{check_state, run_keeper};
pub(crate) use server::run;
