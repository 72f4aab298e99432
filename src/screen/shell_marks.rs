//! The marks that a shell sets by OSC 133, by which a terminal finds prompts and the output of commands.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ShellEvent {
    Prompt,
    /// The prompt for a further line of a command.
    SecondaryPrompt,
    /// The prompt ends, and what is typed begins.
    Input,
    Output,
    /// The command has ended, perhaps with a known status.
    Finished(Option<i32>),
}

impl ShellEvent {
    /// From the arguments of an OSC 133. Options are left out, since most promise something of the shell,
    /// such as redrawing its prompt, that does not hold through a multiplexer.
    pub(crate) fn parse(arguments: &str) -> Option<ShellEvent> {
        let mut parts = arguments.split(';');
        match parts.next()? {
            "A" | "N" | "P" => match parts.find_map(|option| option.strip_prefix("k=")) {
                Some("s" | "c") => Some(ShellEvent::SecondaryPrompt),
                // A prompt on the right begins nothing.
                Some("r") => None,
                _ => Some(ShellEvent::Prompt),
            },
            "B" | "I" => Some(ShellEvent::Input),
            "C" => Some(ShellEvent::Output),
            "D" => Some(ShellEvent::Finished(parts.next().and_then(|status| status.parse().ok()))),
            _ => None,
        }
    }

    /// The arguments of its OSC 133.
    pub(crate) fn arguments(self) -> String {
        match self {
            ShellEvent::Prompt => "A".into(),
            ShellEvent::SecondaryPrompt => "A;k=s".into(),
            ShellEvent::Input => "B".into(),
            ShellEvent::Output => "C".into(),
            ShellEvent::Finished(None) => "D".into(),
            ShellEvent::Finished(Some(status)) => format!("D;{status}"),
        }
    }

    pub(crate) fn is_prompt(self) -> bool {
        matches!(self, ShellEvent::Prompt | ShellEvent::SecondaryPrompt)
    }
}

/// An event, and the column of its row at which it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ShellMark {
    pub x: usize,
    pub event: ShellEvent,
}

impl ShellMark {
    /// A shell that redraws its prompt sets the same marks again, so a row keeps one of each kind.
    pub(super) fn replaces(self, other: ShellMark) -> bool {
        std::mem::discriminant(&self.event) == std::mem::discriminant(&other.event)
    }
}
