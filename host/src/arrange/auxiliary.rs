//! Lines up coil maps and masks with the data, whatever their own format and memory order.

use std::borrow::Cow;

use super::Arrangement;
use crate::array::{Step, sorted};
use crate::words::{join, key_of, show_shape};
use crate::{Array, Axis, Element, Error, Result};

/// Values for each item of a batch. Items that share theirs share the memory too.
#[derive(Debug)]
pub(crate) struct PerItem<'a, T: Clone> {
    distinct: Vec<Cow<'a, [T]>>,
    of_item: Vec<usize>,
}

impl<'a, T: Clone> PerItem<'a, T> {
    pub(super) fn new(
        starts: Vec<usize>,
        load: impl Fn(usize) -> Result<Cow<'a, [T]>>,
    ) -> Result<Self> {
        let mut distinct = sorted(starts.clone(), |start| start);
        distinct.dedup();
        let find = |start| distinct.partition_point(|other| other < start);
        Ok(Self {
            of_item: starts.iter().map(find).collect(),
            distinct: distinct.into_iter().map(load).collect::<Result<_>>()?,
        })
    }

    /// `count` items with values of their own.
    pub(super) fn of_each(count: usize, load: impl FnMut(usize) -> Cow<'a, [T]>) -> Self {
        Self {
            distinct: (0..count).map(load).collect(),
            of_item: (0..count).collect(),
        }
    }

    pub fn item(&self, index: usize) -> &[T] {
        &self.distinct[self.of_item[index]]
    }

    /// Whether any value of any item passes the test.
    pub fn any(&self, test: impl Fn(&T) -> bool) -> bool {
        self.distinct.iter().any(|values| values.iter().any(&test))
    }
}

/// A guess at an auxiliary array's axes: for each one longer than 1, the data's axis that it follows, or
/// `None` for sets of maps.
type Pairing = Vec<(usize, Option<usize>)>;

impl Arrangement<'_> {
    /// Complex maps as `[set][coil][spatial axes]`, and how many sets there are.
    ///
    /// Maps that lack a slice or frame axis serve every slice or frame.
    pub fn maps<'m, T: Element>(&self, maps: &'m Array) -> Result<(PerItem<'m, T>, usize)> {
        let maps = self.oriented(self.without_nan(maps), true);
        self.coil_images(maps, "the maps need the same coils and matrix")
    }

    /// A second scan as `[coil][spatial axes]`. Without a slice or frame axis it serves them all.
    pub fn reference<'m, T: Element>(&self, scan: &'m Array) -> Result<PerItem<'m, T>> {
        let need = "the reference needs the same coils and matrix";
        match self.coil_images(self.oriented(Cow::Borrowed(scan), true), need)? {
            (scan, 1) => Ok(scan),
            _ => Err(self.mismatch(scan, need)),
        }
    }

    fn coil_images<'m, T: Element>(
        &self,
        given: Cow<'m, Array>,
        need: &str,
    ) -> Result<(PerItem<'m, T>, usize)> {
        let maps = &*given;
        let needed = [self.coil.as_slice(), &self.spatial].concat();
        let pairing = self
            .pair_images(maps, &needed)
            .ok_or_else(|| self.mismatch(maps, need))?;
        maps.check_finite::<T>()?;

        let sets = key_of(&pairing, None).map_or(Step::repeat(1), |axis| maps.step(axis));
        let steps = [vec![sets], self.follow(maps, &pairing, &needed)].concat();
        let starts = self.starts(self.follow(maps, &pairing, &self.batch));
        let load = |start| {
            let view = maps.view_from(start, &steps);
            Ok(match given {
                Cow::Borrowed(maps) => maps.pick(&view, true),
                Cow::Owned(_) => maps.pick(&view, true).into_owned().into(),
            })
        };
        Ok((PerItem::new(starts, load)?, sets.length))
    }

    /// The first guess that fits, and has all the `needed` axes but not that of the echoes.
    fn pair_images(&self, maps: &Array, needed: &[usize]) -> Option<Pairing> {
        let mut guesses = Vec::from_iter(self.pair_by_name(maps));
        guesses.extend(self.pair_by_order(maps, self.coils() > 1));
        guesses.into_iter().find(|pairing| {
            let has = |axis| key_of(pairing, Some(axis)).is_some();
            let is_covered = |&axis: &usize| self.array.shape()[axis] == 1 || has(axis);
            self.lengths_agree(maps, pairing)
                && !self.echo.is_some_and(has)
                && needed.iter().all(is_covered)
        })
    }

    /// Whether each point of `[spatial axes]` is non-zero in the mask, which repeats along the
    /// axes that it lacks.
    pub fn mask(&self, mask: &Array) -> Result<PerItem<'static, bool>> {
        let mask = &*self.repaired_mask(mask);
        let mut guesses = Vec::from_iter(self.pair_by_name(mask));
        guesses.extend(self.pair_by_order(mask, false));
        guesses.extend(self.pair_by_broadcast(mask));
        let fits =
            |guess: &&Pairing| self.lengths_agree(mask, guess) && key_of(guess, None).is_none();
        let need = "each axis of the mask needs the same length, or 1";
        let pairing = (guesses.iter().find(fits)).ok_or_else(|| self.mismatch(mask, need))?;
        mask.check_finite::<f64>()?;

        let mut copies = [self.coil.as_slice(), self.channel.as_slice()].concat();
        copies.retain(|&axis| key_of(pairing, Some(axis)).is_some());
        let axes = [&copies, self.echo.as_slice(), &self.spatial].concat();
        let steps = self.follow(mask, pairing, &axes);
        let points = self.echoes() * self.shape().iter().product::<usize>();
        let load = |start| {
            let values = mask.real_or_magnitude(&mask.view_from(start, &steps));
            let known: Vec<bool> = values.iter().map(|&value| value != 0.0).collect();
            if known.chunks(points).any(|copy| copy != &known[..points]) {
                let problem = "the mask differs between coils or channels; give one for all";
                return Err(mask.error(problem));
            }
            Ok(known[..points].to_vec().into())
        };
        PerItem::new(self.starts(self.follow(mask, pairing, &self.batch)), load)
    }

    /// The same, unless it is zero everywhere. `purpose` ends the message "non-zero where".
    pub fn nonzero_mask(&self, mask: &Array, purpose: &str) -> Result<PerItem<'static, bool>> {
        match self.mask(mask)? {
            marks if marks.any(|&mark| mark) => Ok(marks),
            _ => Err(mask.error(format!(
                "the mask is all zero; it must be non-zero where {purpose}"
            ))),
        }
    }

    /// A warning if nothing shows whether maps or a mask are the right way round.
    ///
    /// Files that name their axes store x first and NumPy's users put it last. Between the two
    /// kinds only the lengths can tell, and a square matrix hides the difference.
    pub fn axis_order_warning(&self, other: &Array) -> Option<String> {
        let (named, unnamed, rule) = match (self.array.axes(), other.axes()) {
            (Some(_), None) => (self.array, other, "in the same order".into()),
            (None, Some(_)) => (other, self.array, format!("as {}", join(&self.roles, ","))),
            _ => return None,
        };
        let shape = self.shape();
        let repeats = |at: &usize| shape[..*at].contains(&shape[*at]);
        let side = shape[(0..shape.len()).find(repeats)?];
        other.shape().contains(&side).then(|| {
            format!(
                "{} has axes {}, and {} names none and is read {rule}; a square matrix cannot show if that transposes it, so check the image or give both files in one format",
                named.name(),
                join(named.axes().unwrap_or_default(), ","),
                unnamed.name(),
            )
        })
    }

    /// The steps of `other` along the data's `axes`, with a stride of 0 where it lacks one.
    fn follow(&self, other: &Array, pairing: &Pairing, axes: &[usize]) -> Vec<Step> {
        let step = |&axis: &usize| match key_of(pairing, Some(axis)) {
            Some(own) => other.step(own),
            None => Step::repeat(self.array.shape()[axis]),
        };
        axes.iter().map(step).collect()
    }

    fn pair_by_name(&self, other: &Array) -> Option<Pairing> {
        let names = other.axes()?;
        let long = self.array.long_axes();
        let find = |name| long.iter().copied().find(|&at| self.labels()[at] == name);
        let pair = |own: usize| match (find(names[own]), names[own]) {
            (Some(axis), _) => Some((own, Some(axis))),
            // NIfTI has no place for coils or sets; they are stored as its fourth and fifth axes.
            (None, Axis::Frame) => Some((own, Some(find(Axis::Coil)?))),
            (None, Axis::Map | Axis::Channel) => Some((own, None)),
            (None, _) => None,
        };
        other.long_axes().into_iter().map(pair).collect()
    }

    /// The data's axes in their own order, less some that maps or masks often lack, and then
    /// with sets in front or behind.
    fn pair_by_order(&self, other: &Array, with_sets: bool) -> Vec<Pairing> {
        let in_batch = |axis| self.batch.contains(&axis) || Some(axis) == self.echo;
        let shared = |axis| Some(axis) == self.coil || Some(axis) == self.channel;
        let omissions: [&dyn Fn(usize) -> bool; 6] = [
            &|_| false,
            &in_batch,
            &|axis| in_batch(axis) && self.roles[axis] != Axis::Slice,
            &|axis| self.roles[axis] == Axis::Slice,
            &shared,
            &|axis| in_batch(axis) || shared(axis),
        ];
        let (own, mut plain, mut stacked) = (other.long_axes(), Vec::new(), Vec::new());
        let pair = |parts: [&[_]; 2]| own.iter().copied().zip(parts.concat()).collect();
        for omit in omissions {
            let long = self.array.long_axes().into_iter();
            let order: Vec<_> = long.filter(|&axis| !omit(axis)).map(Some).collect();
            if order.len() == own.len() {
                plain.push(pair([&order, &[]]));
            } else if with_sets && order.len() + 1 == own.len() {
                stacked.extend([pair([&[None], &order]), pair([&order, &[None]])]);
            }
        }
        [plain, stacked].concat()
    }

    /// NumPy's rule, which lines up the last axes, and then a list of lines along any one axis.
    fn pair_by_broadcast(&self, other: &Array) -> Vec<Pairing> {
        let own = other.long_axes();
        let aligned = |axis: usize| (axis + self.roles.len()).checked_sub(other.shape().len());
        let mut pairings = vec![own.iter().map(|&axis| (axis, aligned(axis))).collect()];
        if other.shape().len() == 1 {
            pairings.extend(self.spatial.iter().map(|&axis| vec![(0, Some(axis))]));
        }
        pairings
    }

    /// Also refuses a pairing that uses an axis twice.
    fn lengths_agree(&self, other: &Array, pairing: &Pairing) -> bool {
        pairing.iter().enumerate().all(|(at, &(own, axis))| {
            pairing[..at].iter().all(|earlier| earlier.1 != axis)
                && axis.is_none_or(|axis| other.shape()[own] == self.array.shape()[axis])
        })
    }

    fn mismatch(&self, other: &Array, rule: &str) -> Error {
        other.error(format!(
            "shape {} does not fit {}, of shape {}; {rule}, or --axes must say which axis is which",
            show_shape(other.shape()),
            self.array.name(),
            self.show_shape()
        ))
    }
}
