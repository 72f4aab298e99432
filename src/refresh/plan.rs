//! Finding the scrolls that are worth sending.
//!
//! Each changed row votes for the distance that it moved: known from its identity if the program
//! scrolled, and from its hash if the program repainted. For the distances with most votes, the
//! region that saves most bytes is found; the best is taken, and the search repeats on the result.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Display;
use super::line::{Look, Target, estimate, same};
use super::pictures::TILE_COST;

/// More than a few separate moves in one frame is a new page, for which searching is wasted.
const MAX_SCROLLS: usize = 6;
pub(super) const MAX_DISTANCES: usize = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Scroll {
    pub region: Range<usize>,
    /// Negative for down.
    pub up: isize,
}

impl Scroll {
    /// Does to `items` what the scroll does to rows.
    pub(super) fn apply<T: Clone>(&self, items: &mut [T], fill: T) {
        let items = &mut items[self.region.clone()];
        let count = self.up.unsigned_abs();
        if self.up > 0 {
            items[..count].fill(fill);
            items.rotate_left(count);
        } else {
            items.rotate_right(count);
            items[..count].fill(fill);
        }
    }
}

/// A row of the terminal, and where it was before the scrolls planned so far.
type Shown = (Rc<Look>, Option<usize>);

/// What a plan has to go by, besides the rows: those of a whole screen, or of one pane.
pub(super) struct Scope<'a> {
    /// The region that is cheapest to ask for.
    pub region: Range<usize>,
    /// Some terminals save rows that are scrolled off the top of a primary screen.
    pub spares_top_row: bool,
    /// Distances to try besides those that the rows vote for.
    pub likely: &'a [isize],
    /// About how many bytes a scroll takes, if the terminal has a way to make it.
    pub price: &'a dyn Fn(&Scroll) -> Option<usize>,
}

impl Display {
    pub(super) fn plan_scrolls(&self, targets: &[Target<'_>], likely: &[isize]) -> Vec<Scroll> {
        if !self.may_have_scrolled(0..targets.len(), targets) {
            return Vec::new();
        }
        let scope = Scope {
            region: self.region.clone(),
            spares_top_row: !self.on_alternate(),
            likely,
            price: &|scroll| self.method(scroll).map(|(price, _)| price),
        };
        scope.plan(self.lines.iter().map(|line| Rc::clone(&line.look)), targets)
    }

    pub(super) fn may_have_scrolled(&self, rows: Range<usize>, targets: &[Target<'_>]) -> bool {
        rows.filter(|&y| !same(&self.lines[y].look, &targets[y].look)).nth(1).is_some()
    }
}

impl Scope<'_> {
    pub(super) fn plan(&self, shown: impl Iterator<Item = Rc<Look>>, targets: &[Target<'_>]) -> Vec<Scroll> {
        let mut plan = Vec::new();
        let mut shown = unmoved(shown);
        let mut from_blank = None;
        while plan.len() < MAX_SCROLLS {
            let mut distances = distances(&shown, targets);
            distances.extend(self.likely);
            if distances.is_empty() {
                break;
            }
            let blank = Rc::default();
            let from_blank: &Vec<isize> =
                from_blank.get_or_insert_with(|| targets.iter().map(|target| cost(&blank, target)).collect());
            let in_place: Vec<isize> =
                shown.iter().zip(targets).map(|((look, _), target)| cost(look, target)).collect();
            let options = distances
                .into_iter()
                .filter_map(|up| self.best_region(up, &shown, targets, &in_place, from_blank));
            let Some((_, scroll)) = options.max_by_key(|(saving, _)| *saving) else { break };
            scroll.apply(&mut shown, (blank, None));
            plan.push(scroll);
        }
        plan
    }

    /// The scroll by `up` that saves most, with the bytes that it saves.
    fn best_region(
        &self,
        up: isize,
        shown: &[Shown],
        targets: &[Target<'_>],
        in_place: &[isize],
        from_blank: &[isize],
    ) -> Option<(isize, Scroll)> {
        // Downward scrolls are searched as upward ones on a screen turned upside down.
        let height = targets.len();
        let count = up.unsigned_abs();
        let row = |index: usize| if up > 0 { index } else { height - 1 - index };
        let flip = |span: Range<usize>| if up > 0 { span } else { height - span.end..height - span.start };
        let sums = |length: usize, saving: &dyn Fn(usize) -> isize| -> Vec<isize> {
            let running = (0..length).scan(0, |sum, index| {
                *sum += saving(index);
                Some(*sum)
            });
            std::iter::once(0).chain(running).collect()
        };
        let moved =
            sums(height - count, &|i| in_place[row(i)] - cost(&shown[row(i + count)].0, &targets[row(i)]));
        let vacated = sums(height, &|i| in_place[row(i)] - from_blank[row(i)]);
        let saving = |span: &Range<usize>| {
            moved[span.end - count] - moved[span.start] + vacated[span.end] - vacated[span.end - count]
        };

        let first = usize::from(up > 0 && self.spares_top_row);
        let mut start = first;
        let mut best = None;
        for end in first + count + 1..=height {
            if moved[end - count - 1] < moved[start] {
                start = end - count - 1;
            }
            if best.as_ref().is_none_or(|best| saving(&(start..end)) > saving(best)) {
                best = Some(start..end);
            }
        }
        // A larger region may save a little less and be much cheaper to ask for.
        let best = flip(best?);
        let regions = [best.start..self.region.end, self.region.clone(), best.start..height, 0..height, best];
        let usable = regions.into_iter().filter(|region| region.len() > count && region.start >= first);
        let scrolls = usable.filter_map(|region| {
            let scroll = Scroll { region: region.clone(), up };
            Some((saving(&flip(region)) - (self.price)(&scroll)? as isize, scroll))
        });
        scrolls.max_by_key(|(saving, _)| *saving).filter(|(saving, _)| *saving > 0)
    }
}

fn unmoved(shown: impl Iterator<Item = Rc<Look>>) -> Vec<Shown> {
    shown.zip((0..).map(Some)).collect()
}

/// The distance upward that most text seems to have moved.
pub(super) fn likeliest_distance(
    shown: impl Iterator<Item = Rc<Look>>,
    targets: &[Target<'_>],
) -> Option<isize> {
    distances(&unmoved(shown), targets).first().copied()
}

fn cost(look: &Rc<Look>, target: &Target<'_>) -> isize {
    if same(look, &target.look) {
        return 0;
    }
    let (_, tiles) = if look.pictures == target.look.pictures { (0, 0) } else { target.look.pictures };
    (estimate(&look.cells, &target.look.cells) + TILE_COST * tiles) as isize
}

/// The distances upward that most text seems to have moved.
fn distances(shown: &[Shown], targets: &[Target<'_>]) -> Vec<isize> {
    let mut by_hash: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
    let mut now_at = vec![None; shown.len()];
    for (y, (look, origin)) in shown.iter().enumerate().filter(|(_, (look, _))| !look.cells.is_empty()) {
        by_hash.entry(look.hash).or_default().push(y);
        if let Some(origin) = *origin {
            now_at[origin] = Some(y);
        }
    }
    let mut votes: FxHashMap<isize, usize> = FxHashMap::default();
    for (y, target) in targets.iter().enumerate().filter(|(y, target)| !same(&shown[*y].0, &target.look)) {
        // Of rows with the same text, the nearest above and below are the likely sources.
        let twins = by_hash.get(&target.look.hash).map_or(&[][..], Vec::as_slice);
        let (above, below) = twins.split_at(twins.partition_point(|&twin| twin < y));
        let own = target.origin.and_then(|origin| now_at[origin]);
        let sources = [above.last().copied(), below.first().copied(), own].into_iter().flatten();
        for source in sources.filter(|&source| source != y) {
            *votes.entry(source as isize - y as isize).or_default() += target.look.cells.len();
        }
    }
    let mut ranked: Vec<(usize, isize)> = votes.into_iter().map(|(up, votes)| (votes, up)).collect();
    ranked.sort_unstable_by(|a, b| b.cmp(a));
    ranked.into_iter().take(MAX_DISTANCES).map(|(_, up)| up).collect()
}
