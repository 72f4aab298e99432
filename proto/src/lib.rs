//! The messages and framing of the scrmux protocol. `SPEC.md` in this crate is the specification.
//!
//! Structs grow over time, so build them from `default()` with their setters:
//!
//! ```
//! let session = scrmux_proto::NewSession::default().name("build".to_owned()).keep(true);
//! assert!(session.keep);
//! ```

/// Defines a message body: every field may be absent on the wire, and has a setter of its name.
macro_rules! record {
    ($(#[$meta:meta])* $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        impl $name {
            $(
                #[doc = concat!("Sets `", stringify!($field), "`.")]
                #[must_use]
                pub fn $field(mut self, $field: impl Into<$type>) -> Self {
                    self.$field = $field.into();
                    self
                }
            )*
        }
    };
}

mod activity;
mod attach;
mod bounded;
mod codec;
mod draw;
#[cfg(test)]
mod golden;
mod layout;
mod reply;
mod request;
mod watch;

pub use activity::{Activity, ActivityChange, ActivityState, Report};
pub use attach::{
    Attach, Attached, Copied, Echo, Ended, Init, Notice, Output, PanePosition, Position, Reason, Switch,
    Terminal, Tty, ViewSettings,
};
#[doc(hidden)]
pub use bounded::read_bounded;
pub use codec::{Codec, CodecError, HANDSHAKE_FRAME_LIMIT, MAX_FRAME, PIECE};
pub use draw::{Attributes, Call, Color};
pub use layout::{
    Arrange, Arrangement, Direction, Extent, Focus, FocusChange, LayoutChange, Split, Swap, Unsplit,
};
pub use reply::{
    ClientInfo, ErrorCode, Event, EventKind, Exit, Failure, Grant, Reply, SessionInfo, State, Status,
};
pub use request::{
    Capture, Detach, Dump, Exec, ExecInput, Format, Hello, NewSession, Region, Request, Restore, SendInput,
    Size, SizePolicy, Until, Wait,
};
pub use watch::{
    History, Line, MouseInput, PaneState, PaneUpdate, Picture, PicturePart, ReadHistory, Span, Update, Watch,
    WatchInput, WatchedLayout, WatchedPane,
};

/// A string that need not be UTF-8. It is written as `bin`, and read from `bin` or `str`.
pub type Bytes = serde_bytes::ByteBuf;

/// The capability of a client that reads native dumps of version 2.
pub const DUMP_PICTURES: &str = "dump.pictures";

/// The protocol version that this crate speaks.
pub const VERSION: u32 = 1;
