//! A layout in the form that recovery data and saved sessions store, by its field names.

use scrmux_proto::SizePolicy;
use serde::{Deserialize, Serialize};

use super::tree::Part;
use super::{Axis, MAX_PANES, Tree};
use crate::screen::Size;

/// Each session has a copy of its layout, so there is no file of its own to keep in step with theirs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StoredLayout {
    pub number: u64,
    /// Grows with each change. If a crash leaves the copies different, the highest holds.
    pub revision: u64,
    pub size: scrmux_proto::Size,
    pub size_policy: SizePolicy,
    /// The session that has been in it longest.
    pub eldest: u64,
    /// The tree, each split before its parts. A flat list cannot be nested too deep to read.
    nodes: Vec<Node>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Node {
    share: f64,
    /// For a split, its axis and how many parts it has.
    split: Option<(Axis, usize)>,
    pane: u64,
}

impl StoredLayout {
    /// The number of a session's layout. A session that has never had company stores none. Numbers have
    /// 48 bits, so that any reader of JSON takes them exactly.
    pub(crate) fn number_of(stored: Option<&StoredLayout>, session: u64) -> u64 {
        stored.map_or(session >> 16, |stored| stored.number)
    }

    pub(crate) fn set_tree(&mut self, tree: &Tree) {
        self.nodes.clear();
        self.push(tree, 1.0);
    }

    fn push(&mut self, tree: &Tree, share: f64) {
        match tree {
            Tree::Pane(pane) => self.nodes.push(Node { share, split: None, pane: *pane }),
            Tree::Split(axis, parts) => {
                self.nodes.push(Node { share, split: Some((*axis, parts.len())), pane: 0 });
                for part in parts {
                    self.push(&part.tree, part.share);
                }
            }
        }
    }

    /// `None` if what is stored is no tree that fits the stored size.
    pub(crate) fn tree(&self) -> Option<Tree> {
        let size = Size::from(self.size).checked().ok()?;
        if self.nodes.len() >= 2 * MAX_PANES {
            return None;
        }
        let tree = read(&mut self.nodes.iter())?.tree;
        let panes = tree.panes();
        let has_twins = (1..panes.len()).any(|index| panes[..index].contains(&panes[index]));
        (!has_twins && panes.len() <= MAX_PANES && (panes.len() == 1 || tree.fits(size))).then_some(tree)
    }
}

fn read(nodes: &mut std::slice::Iter<'_, Node>) -> Option<Part> {
    /// Far beyond what any screen gives rise to, and far from where sums would overflow.
    const SHARES: std::ops::Range<f64> = 1e-100..1e100;
    let node = nodes.next().filter(|node| SHARES.contains(&node.share))?;
    let tree = match node.split {
        None => Tree::Pane(node.pane),
        Some((axis, count @ 2..=MAX_PANES)) => {
            Tree::of_parts(axis, (0..count).map(|_| read(nodes)).collect::<Option<Vec<Part>>>()?)
        }
        Some(_) => return None,
    };
    Some(Part { share: node.share, tree })
}
