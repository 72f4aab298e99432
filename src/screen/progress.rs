//! The progress bar that a program shows on its terminal's tab, by OSC 9;4.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// 1 for normal, 2 for an error, 3 for work of unknown length, and 4 for a pause.
    kind: u8,
    percent: Option<u8>,
}

impl Progress {
    /// The progress after an OSC 9;4 with these arguments, if it was `before`.
    pub(crate) fn after(before: Option<Progress>, arguments: &str) -> Option<Progress> {
        let mut numbers = arguments.split(';').map(|text| text.parse::<u32>().ok());
        let kind = numbers.next().flatten().unwrap_or(0);
        let percent = numbers.next().flatten().map(|percent| percent.min(100) as u8);
        match kind {
            0 => None,
            1 | 3 => Some(Progress { kind: kind as u8, percent }),
            // Without a number, an error or a pause leaves the bar as long as it is.
            2 | 4 => {
                Some(Progress { kind: kind as u8, percent: percent.or(before.and_then(|bar| bar.percent)) })
            }
            _ => before,
        }
    }

    pub(crate) fn percent(self) -> Option<u8> {
        self.percent
    }

    /// Whether the work goes on, and has neither failed nor paused.
    pub(crate) fn is_moving(self) -> bool {
        matches!(self.kind, 1 | 3)
    }

    /// The sequence that shows a bar, or removes it.
    pub(crate) fn sequence(progress: Option<Progress>) -> String {
        match progress {
            None => "\x1b]9;4;0\x07".into(),
            Some(Progress { kind, percent: None }) => format!("\x1b]9;4;{kind}\x07"),
            Some(Progress { kind, percent: Some(percent) }) => format!("\x1b]9;4;{kind};{percent}\x07"),
        }
    }
}
