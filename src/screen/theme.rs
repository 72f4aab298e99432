//! Whether a terminal is dark or light.

use serde::{Deserialize, Serialize};

use super::Rgb;

/// Numbered as in the report `CSI ? 997 ; n n`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Theme {
    Dark = 1,
    Light = 2,
}

impl Theme {
    /// By the luma of ITU-R BT.601.
    pub(crate) fn of_background(Rgb(r, g, b): Rgb) -> Theme {
        let luma = (299 * u32::from(r) + 587 * u32::from(g) + 114 * u32::from(b)) / 1000;
        if luma < 128 { Theme::Dark } else { Theme::Light }
    }
}
