//! The client library of scrmux, which keeps terminal programs running and their screens intact.
//!
//! A [`Client`] is one connection to a daemon, and can do all that the command line does. A
//! [`Snapshot`] is a screen as a value.
//!
//! ```no_run
//! use scrmux::proto::{NewSession, SendInput, Until};
//! use scrmux::{Address, Client, DumpFormat};
//!
//! # async fn example() -> scrmux::Result<()> {
//! let mut client = Client::connect(&Address::default().starting("scrmux", None)).await?;
//! let name = client.create(NewSession::default(), None).await?.name;
//! client.send(SendInput::default().name(&name).text(b"uname".to_vec()).enter(true)).await?;
//! client.wait(&name, Until::Text("Linux".into()), None).await?;
//! client.scr_dump(&name).await?.save("screen.dump", DumpFormat::Native)?;
//! # Ok(())
//! # }
//! ```
//!
//! The four curses calls are [`Client::scr_dump`], [`Client::scr_restore`],
//! [`AttachOptions::scr_init`] and [`AttachOptions::scr_set`].

mod activity;
mod cli;
mod client;
mod config;
mod curses;
mod daemon;
mod emulator;
mod input;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod layout;
mod local_echo;
mod os;
mod picture;
mod refresh;
mod screen;
mod snapshot;
#[cfg(test)]
mod testing;
mod transport;
mod view;
mod web;

#[doc(hidden)]
pub use cli::main;
pub use client::{
    Address, AttachOptions, Client, Error, Events, Frame, Outcome, Recording, Result, Watched, Watching,
};
pub use scrmux_proto as proto;
pub use snapshot::{ColorPairs, DumpError, DumpFormat, Snapshot};

const VERSION: &str = env!("CARGO_PKG_VERSION");
