//! A tree of splits, and the changes that can be made to it.

use scrmux_proto::{Direction, Extent};

use super::geometry::{least_plot, lengths, plot_of};
use super::{Axis, Geometry, MAX_PANES, MIN_PANE};
use crate::screen::Size;

/// It holds proportions and no sizes, so they come back when a screen that was too small grows again.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Tree {
    Pane(u64),
    /// It has at least two parts, and none of them is split along the same axis.
    Split(Axis, Vec<Part>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    /// Its weight among the parts of its split; above 0.
    pub(super) share: f64,
    pub(super) tree: Tree,
}

impl Tree {
    /// A split in its simplest form. `parts` must not be empty.
    pub(super) fn of_parts(axis: Axis, parts: impl IntoIterator<Item = Part>) -> Tree {
        let mut flat = Vec::new();
        for Part { share, tree } in parts {
            match tree {
                Tree::Split(inner_axis, inner) if inner_axis == axis => {
                    let total: f64 = inner.iter().map(|part| part.share).sum();
                    flat.extend(
                        inner.into_iter().map(|part| Part { share: share * part.share / total, ..part }),
                    );
                }
                tree => flat.push(Part { share, tree }),
            }
        }
        if flat.len() == 1 { flat.remove(0).tree } else { Tree::Split(axis, flat) }
    }

    /// In reading order: the parts of each split from the left or the top.
    pub(crate) fn panes(&self) -> Vec<u64> {
        match self {
            Tree::Pane(id) => vec![*id],
            Tree::Split(_, parts) => parts.iter().flat_map(|part| part.tree.panes()).collect(),
        }
    }

    pub(crate) fn first_pane(&self) -> u64 {
        match self {
            Tree::Pane(id) => *id,
            Tree::Split(_, parts) => parts[0].tree.first_pane(),
        }
    }

    pub(crate) fn contains(&self, pane: u64) -> bool {
        match self {
            Tree::Pane(id) => *id == pane,
            Tree::Split(_, parts) => parts.iter().any(|part| part.tree.contains(pane)),
        }
    }

    /// The smallest screen that it fits.
    pub(crate) fn least_size(&self) -> Size {
        Size { cols: least_plot(self, Axis::Columns) - 1, rows: least_plot(self, Axis::Rows) }
    }

    pub(crate) fn fits(&self, size: Size) -> bool {
        let least = self.least_size();
        least.cols <= size.cols && least.rows <= size.rows
    }

    /// The tree with what `replace` gives in the place of each pane.
    fn replacing(&self, replace: &impl Fn(u64) -> Tree) -> Tree {
        match self {
            Tree::Pane(id) => replace(*id),
            Tree::Split(axis, parts) => {
                let replaced = |part: &Part| Part { share: part.share, tree: part.tree.replacing(replace) };
                Tree::of_parts(*axis, parts.iter().map(replaced))
            }
        }
    }

    pub(crate) fn swapping(&self, a: u64, b: u64) -> Tree {
        self.replacing(&|id| match id {
            _ if id == a => Tree::Pane(b),
            _ if id == b => Tree::Pane(a),
            _ => Tree::Pane(id),
        })
    }

    /// Only the panes that are `wanted`, if there are any. The room of another goes to the part before it,
    /// which undoes a split, or else to the one after.
    pub(crate) fn keeping(&self, wanted: &impl Fn(u64) -> bool) -> Option<Tree> {
        let (axis, parts) = match self {
            Tree::Pane(id) => return wanted(*id).then_some(Tree::Pane(*id)),
            Tree::Split(axis, parts) => (*axis, parts),
        };
        let mut kept: Vec<Part> = Vec::new();
        let mut unclaimed = 0.0;
        for part in parts {
            match (part.tree.keeping(wanted), kept.last_mut()) {
                (Some(tree), _) => {
                    kept.push(Part { share: part.share + std::mem::take(&mut unclaimed), tree })
                }
                (None, Some(before)) => before.share += part.share,
                (None, None) => unclaimed += part.share,
            }
        }
        (!kept.is_empty()).then(|| Tree::of_parts(axis, kept))
    }

    /// As [`Tree::keeping`], but the parts that stay keep their proportions, and so tell nothing of the others.
    pub(crate) fn excerpt(&self, wanted: &impl Fn(u64) -> bool) -> Option<Tree> {
        let Tree::Split(axis, parts) = self else { return self.keeping(wanted) };
        let excerpt = |part: &Part| Some(Part { share: part.share, tree: part.tree.excerpt(wanted)? });
        let kept: Vec<Part> = parts.iter().filter_map(excerpt).collect();
        (!kept.is_empty()).then(|| Tree::of_parts(*axis, kept))
    }

    /// With the pane `new` on one side of `pane`, on a screen of `size`. The error is for a person.
    pub(crate) fn splitting(
        &self,
        pane: u64,
        new: u64,
        direction: Direction,
        extent: Option<Extent>,
        size: Size,
    ) -> Result<Tree, String> {
        if self.panes().len() >= MAX_PANES {
            return Err(format!("a layout may have {MAX_PANES} panes, and this one has them all"));
        }
        let (axis, sign) = Axis::of(direction);
        let too_small = || format!("there is no room for two panes and their titles on a screen of {size}");
        let geometry = Geometry::of(self, size).ok_or_else(too_small)?;
        let length = axis.length(geometry.area_of(pane).ok_or("that pane has gone")?.size());
        let cells = cells_for_new_pane(axis, length, extent)?;

        let order = if sign > 0 { [pane, new] } else { [new, pane] };
        let halves = Tree::Split(axis, order.map(|id| Part { share: 1.0, tree: Tree::Pane(id) }).into());
        let mut tree = self.replacing(&|id| if id == pane { halves.clone() } else { Tree::Pane(id) });
        let half =
            Geometry::of(&tree, size).and_then(|geometry| geometry.area_of(new)).ok_or_else(too_small)?;
        // Halves keep equal shares, so that they are still halves at any other size.
        if extent.is_some() {
            tree.move_border(order[1], sign * (axis.length(half.size()) as isize - cells as isize), size);
        }
        Ok(tree)
    }

    /// The borders along `axis` that set a pane's size: the one after it and then the one before it, of the
    /// innermost split. With each comes the sign of the moves that make the pane larger.
    fn borders_of(&self, pane: u64, axis: Axis) -> Vec<(u64, isize)> {
        let Tree::Split(own_axis, parts) = self else { return Vec::new() };
        let Some(index) = parts.iter().position(|part| part.tree.contains(pane)) else { return Vec::new() };
        let mut borders = parts[index].tree.borders_of(pane, axis);
        if borders.is_empty() && *own_axis == axis {
            borders.extend(parts.get(index + 1).map(|next| (next.tree.first_pane(), 1)));
            borders.extend((index > 0).then(|| (parts[index].tree.first_pane(), -1)));
        }
        borders
    }

    /// The border that a key moves: the one after the pane, or if it is the last, the one before it.
    pub(crate) fn border_of(&self, pane: u64, axis: Axis) -> Option<u64> {
        self.borders_of(pane, axis).first().map(|&(border, _)| border)
    }

    /// Moves a [border](super::Border) right or down, as far as the two parts beside it allow.
    pub(crate) fn move_border(&mut self, border: u64, by: isize, size: Size) {
        if self.fits(size) && by != 0 {
            self.move_border_in(plot_of(size).size(), border, by);
        }
    }

    fn move_border_in(&mut self, plot: Size, border: u64, by: isize) {
        let Tree::Split(axis, parts) = self else { return };
        let Some(index) = parts.iter().position(|part| part.tree.contains(border)) else { return };
        let mut lengths = lengths(*axis, parts, axis.length(plot));
        if index == 0 || parts[index].tree.first_pane() != border {
            let inner = match axis {
                Axis::Columns => Size { cols: lengths[index], ..plot },
                Axis::Rows => Size { rows: lengths[index], ..plot },
            };
            return parts[index].tree.move_border_in(inner, border, by);
        }
        let both = lengths[index - 1] + lengths[index];
        let allowed =
            least_plot(&parts[index - 1].tree, *axis)..=both - least_plot(&parts[index].tree, *axis);
        lengths[index - 1] =
            lengths[index - 1].saturating_add_signed(by).clamp(*allowed.start(), *allowed.end());
        lengths[index] = both - lengths[index - 1];
        for (part, length) in parts.iter_mut().zip(lengths) {
            part.share = length as f64;
        }
    }

    /// The tree and the size of screen at which `pane` has the size `wanted`, if there is room for that.
    /// Borders move; where the pane has none, the screen changes with it.
    pub(crate) fn resizing(&self, pane: u64, wanted: Size, mut size: Size) -> Option<(Tree, Size)> {
        let mut tree = self.clone();
        for axis in [Axis::Columns, Axis::Rows] {
            let lack = |tree: &Tree, size: Size| {
                let area = Geometry::of(tree, size)?.area_of(pane)?;
                Some(axis.length(wanted) as isize - axis.length(area.size()) as isize)
            };
            let borders = tree.borders_of(pane, axis);
            match axis {
                Axis::Columns if borders.is_empty() => size.cols = wanted.cols,
                Axis::Rows if borders.is_empty() => size.rows = wanted.rows + 1,
                _ => {}
            }
            for (border, sign) in borders {
                tree.move_border(border, sign * lack(&tree, size)?, size);
            }
            if lack(&tree, size)? != 0 {
                return None;
            }
        }
        (size == size.clamped()).then_some((tree, size))
    }
}

/// How many of a pane's `length` cells go to the new one. One more goes to the border between them.
fn cells_for_new_pane(axis: Axis, length: usize, extent: Option<Extent>) -> Result<usize, String> {
    let least = axis.length(MIN_PANE);
    let unit = axis.unit();
    let both = length - 1;
    if both < 2 * least {
        return Err(format!("no room: two panes need {} {unit}, and it has {length}", 2 * least + 1));
    }
    let allowed = least..=both - least;
    match extent {
        None => Ok(both / 2),
        Some(Extent::Percent(percent @ 1..100)) => {
            Ok(((both * usize::from(percent) + 50) / 100).clamp(*allowed.start(), *allowed.end()))
        }
        Some(Extent::Cells(cells)) if allowed.contains(&usize::from(cells)) => Ok(cells.into()),
        Some(Extent::Cells(cells)) => Err(format!(
            "no room for a size of {cells}: the new pane can have {least} to {} {unit}",
            allowed.end()
        )),
        Some(_) => Err("a pane's share must be from 1% to 99%".into()),
    }
}
