//! Ranks blocks of an image by their texture, to measure the noise in the flattest.

/// Blocks shrink until there are this many.
pub(super) const MIN_BLOCKS: usize = 64;
/// Blocks are ranked by their texture in bins of half an octave of energy.
const BINS: usize = 112;
/// The flattest eighth is always used, or up to a half if that makes fewer cells than this.
pub(super) const MIN_CELLS: usize = 512;
/// The same where few blocks are free of edges: inside an object, or when blocks are large.
pub(super) const FEW_CELLS: usize = 128;
/// Further blocks are used while their texture is under this many times the noise's variance.
const FLAT: f32 = 1.5;
/// Blocks hold white noise alone if their texture is under this many times their noise.
pub(super) const WHITE: f32 = 1.3;
/// Scanners' filters, and binning, leave it under this many.
pub(super) const NEARLY_WHITE: f32 = 1.5;

/// Sums over the cells of a block, for values of at most 1.
///
/// For white noise, `texture` and `noise` must be independent, and each the variance in each cell.
#[derive(Default)]
pub(super) struct Block {
    pub cells: usize,
    pub texture: f32,
    pub noise: f32,
    /// The mean of its values, which is no sum.
    pub mean: f32,
    /// The cells whose values are all equal.
    pub constant: usize,
    /// The values that clipping may have made.
    pub at_limit: usize,
}

impl Block {
    pub fn is_constant(&self) -> bool {
        4 * self.constant >= self.cells
    }
}

/// What a cell holds on average, in the flattest blocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Flat {
    /// How many they were chosen from.
    pub blocks: usize,
    pub texture: f32,
    pub noise: f32,
    /// Of the very flattest alone, which are air if there is any.
    pub mean: f32,
}

impl Flat {
    /// 1 for white noise, and more for anything smoother.
    pub fn colour(self) -> f32 {
        self.texture / self.noise
    }
}

pub(super) struct Ranking {
    /// The number of blocks, and the sums of their texture, noise and mean.
    bins: [(u32, [f32; 3]); BINS],
    skip_clipped: bool,
    clipped: usize,
    /// The most cells in any block.
    cells: usize,
}

impl Ranking {
    pub fn new(skip_clipped: bool) -> Self {
        Self {
            bins: [(0, [0.0; 3]); BINS],
            skip_clipped,
            clipped: 0,
            cells: 1,
        }
    }

    pub fn add(&mut self, block: &Block) {
        if block.is_constant() {
            return;
        }
        if self.skip_clipped && block.at_limit > 1 {
            self.clipped += 1;
            return;
        }
        let per_cell = block.texture / block.cells as f32;
        let (count, [texture, noise, mean]) = &mut self.bins[bin_of(per_cell)];
        *count = count.saturating_add(1);
        *texture += per_cell;
        *noise += block.noise / block.cells as f32;
        *mean += block.mean;
        self.cells = self.cells.max(block.cells);
    }

    /// The blocks that are neither constant nor clipped.
    pub fn len(&self) -> usize {
        self.bins.iter().map(|bin| bin.0 as usize).sum()
    }

    /// The flattest blocks and all others that are as flat as noise, unless too few hold noise.
    /// `with_louder` goes on through blocks whose noise is stronger, for as long as it is white.
    pub fn flattest(&self, min_cells: usize, with_louder: bool) -> Option<Flat> {
        let total = self.len();
        let least = (total / 8).max(total.div_ceil(2).min(min_cells / self.cells));
        let (mut blocks, mut sums, mut mean) = (0, [0.0; 3], 0.0);
        for (index, &(count, more)) in self.bins.iter().enumerate() {
            let is_flat = blocks < least || index <= bin_of(FLAT * sums[1] / blocks as f32);
            if !(is_flat || with_louder && more[0] < WHITE * more[1]) {
                break;
            }
            let is_needed = blocks < least;
            blocks += count as usize;
            sums = core::array::from_fn(|at| sums[at] + more[at]);
            if is_needed {
                mean = sums[2] / blocks as f32;
            }
        }
        let [texture, noise, _] = sums.map(|sum| sum / blocks as f32);
        (total > self.clipped / 16).then_some(Flat {
            blocks: total,
            texture,
            noise,
            mean,
        })
    }
}

/// Heavy clipping can touch every block, and a low estimate is then better than none.
pub(super) fn unclipped_if_possible<R>(measure: impl FnMut(bool) -> Option<R>) -> Option<R> {
    [true, false].into_iter().find_map(measure)
}

/// Bounds the noise by the quietest quarter of single cells, for where every block holds an edge.
pub(super) struct Quartile([u32; BINS]);

impl Quartile {
    pub fn new() -> Self {
        Self([0; BINS])
    }

    /// Counts a cell whose `noise` is the square of one coefficient.
    pub fn add(&mut self, noise: f32) {
        let count = &mut self.0[bin_of(noise)];
        *count = count.saturating_add(1);
    }

    /// A variance that the noise is unlikely to exceed.
    pub fn bound(&self) -> f32 {
        // A quarter of squared normal deviates are under 0.1015. The rest is a margin for chance.
        const FACTOR: f32 = 1.5 / 0.1015;
        let total: u64 = self.0.iter().map(|&count| u64::from(count)).sum();
        let mut seen = 0;
        let bin = self.0.iter().position(|&count| {
            seen += u64::from(count);
            4 * seen > total
        });
        bin.map_or(0.0, |bin| {
            FACTOR * f32::from_bits(((FIRST_BIN + bin + 1) as u32) << BIN_SHIFT)
        })
    }
}

/// A float's exponent and the first bit of its fraction count half octaves; the last bin is at 4.
const BIN_SHIFT: u32 = 22;
const FIRST_BIN: usize = (4f32.to_bits() >> BIN_SHIFT) as usize + 1 - BINS;

fn bin_of(energy: f32) -> usize {
    ((energy.to_bits() >> BIN_SHIFT) as usize)
        .saturating_sub(FIRST_BIN)
        .min(BINS - 1)
}
