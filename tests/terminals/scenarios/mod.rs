//! The scenarios. Each but those for panes is played on both routes, and
//! expects the same of both unless it says why not.

mod attaching;
mod input;
mod labels;
mod lines;
mod panes;

pub(crate) use attaching::{attach, detach};
pub(crate) use input::{keys, large_paste_during_output, mouse, paste};
pub(crate) use labels::{clipboard, title};
pub(crate) use lines::{
    resize_below_the_cursor, resize_in_a_burst, resize_under_the_alternate_screen, resize_width,
    resize_width_and_height, scrollback,
};
pub(crate) use panes::{panes, side_margins};
