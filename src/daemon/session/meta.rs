//! The facts about a session that outlive a daemon.

use std::collections::BTreeMap;

use scrmux_proto::{Bytes, Exit, Grant, SizePolicy};
use serde::{Deserialize, Serialize};

use crate::daemon::common::Peer;
use crate::layout::StoredLayout;

/// The variables that follow the person from login to login, as a terminal brought them.
pub(crate) type Followed = BTreeMap<String, Bytes>;

/// What a session is, besides its screen. Recovery data stores it by its field names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Meta {
    pub name: String,
    /// Empty for a blank session.
    pub command: Vec<String>,
    /// Where the program was last seen to be.
    pub cwd: Bytes,
    /// The program's pid and start time.
    pub process: Option<(u32, u64)>,
    /// Set once the program has ended.
    pub exit: Option<Exit>,
    pub created: u64,
    pub used_ms: u64,
    pub keep: bool,
    pub save: bool,
    pub size_policy: SizePolicy,
    pub grants: Vec<Grant>,
    pub followed: Followed,
    /// The program has ended, perhaps because the machine is going down, so the saved file stays for now.
    pub undecided: bool,
    /// What a recovery could not bring back, as the user is told it.
    pub loss: Option<String>,
    /// `None` if it has always been alone.
    pub layout: Option<StoredLayout>,
}

impl Meta {
    pub(crate) fn exit_status(&self) -> Option<i32> {
        self.exit.as_ref()?.status
    }

    /// A guest may see only what is shared with them.
    pub(crate) fn is_open_to(&self, peer: Peer) -> bool {
        peer.is_owner() || self.is_shared_with(peer.uid)
    }

    pub(crate) fn is_shared_with(&self, uid: u32) -> bool {
        self.grants.iter().any(|grant| grant.uid == uid)
    }
}
