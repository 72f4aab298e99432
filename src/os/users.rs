//! Users by name and by number. A uid needs no account.

use nix::unistd::{Uid, User};

pub(crate) fn uid_of(user: &str) -> Option<u32> {
    User::from_name(user).ok().flatten().map(|user| user.uid.as_raw()).or(user.parse().ok())
}

pub(crate) fn name_of(uid: u32) -> String {
    User::from_uid(Uid::from_raw(uid)).ok().flatten().map_or_else(|| uid.to_string(), |user| user.name)
}

pub(crate) fn own_name() -> String {
    name_of(Uid::current().as_raw())
}
