//! The clipboard writes and notifications that wait for a terminal's next frame.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::emulator::{Effect, MAX_STRING};

/// What is kept for a terminal that has stalled. Between two frames there is seldom more than a few.
const MAX_COUNT: usize = 256;
const MAX_BYTES: usize = 2 * MAX_STRING;

/// Effects in the order in which the program asked for them.
#[derive(Default)]
pub(crate) struct EffectQueue {
    effects: VecDeque<Rc<Effect>>,
    bytes: usize,
    /// How many there was no room for, less clipboard writes that a later one would have undone.
    dropped: usize,
}

fn length(effect: &Effect) -> usize {
    match effect {
        Effect::Clipboard { base64: text, .. } | Effect::Notification(text) => text.len(),
        _ => 0,
    }
}

fn replaces(newer: &Effect, older: &Effect) -> bool {
    match (newer, older) {
        (Effect::Clipboard { selections: new, .. }, Effect::Clipboard { selections: old, .. }) => new == old,
        _ => false,
    }
}

impl EffectQueue {
    pub(crate) fn is_empty(&self) -> bool {
        self.effects.is_empty()
    }

    pub(super) fn push(&mut self, effect: Rc<Effect>) {
        self.bytes += length(&effect);
        while !self.effects.is_empty() && (self.effects.len() >= MAX_COUNT || self.bytes > MAX_BYTES) {
            let replaced = self.effects.iter().position(|older| replaces(&effect, older));
            // A flood of one kind gives up its own oldest, and not another's.
            let same_kind = || {
                let kind = std::mem::discriminant(&*effect);
                self.effects.iter().position(|older| std::mem::discriminant(&**older) == kind)
            };
            let index = replaced.or_else(same_kind).unwrap_or(0);
            self.bytes -= self.effects.remove(index).map_or(0, |older| length(&older));
            self.dropped += usize::from(replaced.is_none());
        }
        self.effects.push_back(effect);
    }

    /// The effects, and how many were dropped.
    pub(crate) fn take(&mut self) -> (VecDeque<Rc<Effect>>, usize) {
        let EffectQueue { effects, dropped, .. } = std::mem::take(self);
        (effects, dropped)
    }
}

#[test]
fn a_flood_of_one_effect_displaces_no_other() {
    let write = |selections: &str, n: usize| Effect::Clipboard {
        selections: selections.into(),
        base64: n.to_string(),
    };
    let mut queue = EffectQueue::default();
    let first = [Effect::Notification("first".into()), write("p", 0)];
    for effect in first.iter().cloned().chain((0..1000).map(|n| write("c", n))) {
        queue.push(Rc::new(effect));
    }
    let (effects, dropped) = queue.take();
    assert!(effects.iter().take(2).map(|effect| &**effect).eq(&first));
    assert_eq!((&*effects[MAX_COUNT - 1], dropped), (&write("c", 999), 0));

    queue.push(Rc::new(write("c", 0)));
    for n in 0..MAX_COUNT {
        queue.push(Rc::new(Effect::Notification(n.to_string())));
    }
    let (effects, dropped) = queue.take();
    assert_eq!((&*effects[0], &*effects[1], dropped), (&write("c", 0), &Effect::Notification("1".into()), 1));
}
