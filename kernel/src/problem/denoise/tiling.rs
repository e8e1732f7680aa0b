//! How an image is cut into tiles that overlap.

use core::ops::Range;

use super::DenoisePlan;
use super::model::{self, Copies};
use crate::base::{Error, Shape, at_least, at_most, builders, product, require};
use crate::prior::variation::{Regulariser, Wavefront};

/// Everything that the size of a [`TiledDenoise`](super::TiledDenoise) workspace depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TiledDenoisePlan {
    /// The whole image.
    pub image: DenoisePlan,
    /// The points that are solved at once, on as many axes as the image has, and no longer.
    pub tile: Shape,
    /// The points at a tile's edge that are solved and then left to its neighbour.
    pub margin: usize,
}

impl TiledDenoisePlan {
    /// Tiles of this shape, with the [`usual_margin`](Self::usual_margin).
    pub const fn new(image: DenoisePlan, tile: Shape) -> Self {
        Self {
            image,
            tile,
            margin: Self::usual_margin(&image),
        }
    }

    builders! { with_margin(margin: usize) }

    /// The margin that suits weights of about the automatic size. It keeps the result within
    /// 0.1% of the untiled one. A cut reaches farther as about the root of larger weights.
    pub const fn usual_margin(image: &DenoisePlan) -> usize {
        match (image.shape.axes(), image.regulariser) {
            (1, _) => 96,
            (2, _) => 32,
            (_, Regulariser::Tv) => 12,
            _ => 24,
        }
    }

    /// The largest tiles with this margin whose [`workspace_len`](Self::workspace_len) is at most
    /// `len`, unless those would be shorter than three margins.
    pub const fn within(
        image: DenoisePlan,
        margin: usize,
        len: usize,
        workers: usize,
    ) -> Option<Self> {
        let (mut found, mut least) = (None, at_least(margin.saturating_mul(3), 1));
        let [z, y, x] = image.shape.zyx();
        let mut most = at_least(at_least(z, y), at_least(x, least));
        while least <= most && least < usize::MAX {
            let side = least + (most - least) / 2;
            let plan = Self::of_side(image, margin, side);
            if plan.workspace_len(workers) <= len {
                (found, least) = (Some(plan), side + 1);
            } else {
                most = side - 1;
            }
        }
        found
    }

    /// As few tiles as cubes of this side would make, and each as small as that allows.
    const fn of_side(image: DenoisePlan, margin: usize, side: usize) -> Self {
        let (mut sizes, mut axis) = (image.shape.zyx(), 0);
        while axis < 3 {
            if sizes[axis] > side {
                let inner = sizes[axis] - 2 * margin;
                sizes[axis] = inner.div_ceil(inner.div_ceil(side - 2 * margin)) + 2 * margin;
            }
            axis += 1;
        }
        Self {
            image,
            tile: image.shape.resized(sizes),
            margin,
        }
    }

    /// The scalars of workspace for an engine with this many workers.
    pub const fn workspace_len(&self, workers: usize) -> usize {
        let [row, solver] = self.parts(workers);
        row.saturating_add(solver)
    }

    /// The same, with what [`DenoisePlan::ample_workspace_len`] adds.
    pub const fn ample_workspace_len(&self, workers: usize) -> usize {
        let wavefront = Wavefront::<f32>::workspace_len(&self.of_tile().geometry(workers));
        self.workspace_len(workers).saturating_add(wavefront)
    }

    /// The number of tiles.
    pub const fn tiles(&self) -> usize {
        product([self.count(0), self.count(1), self.count(2)])
    }

    pub(super) const fn of_tile(&self) -> DenoisePlan {
        DenoisePlan::new(self.tile, self.image.regulariser).with_channels(self.image.channels)
    }

    /// A row of scratch, and the solver.
    pub(super) const fn parts(&self, workers: usize) -> [usize; 2] {
        let tile = &self.of_tile();
        let solver = model::layout(tile, workers, Copies::Always).len();
        [tile.geometry(workers).dual_row, solver]
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.image.shape.check_with(self.image.channels)?;
        let mut sizes = self.tile.zyx().into_iter().zip(self.image.shape.zyx());
        let fits =
            |(tile, all)| tile == all || (tile < all && tile > self.margin.saturating_mul(2));
        require(
            self.tile.axes() == self.image.shape.axes() && sizes.all(fits),
            "the tile",
            "within the image, and longer than two margins",
        )
    }

    /// For each of these rows of a tile: its index there, and its first scalar's in the image.
    pub(super) fn rows(
        &self,
        tile: usize,
        planes: Range<usize>,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize)> + use<> {
        let ([_, height, width], channels) = (self.image.shape.zyx(), self.image.channels);
        let [front, top, left] = self.place(tile).map(|place| place.0);
        let tile_height = self.tile.zyx()[1];
        planes.flat_map(move |z| {
            let start = move |y| (((front + z) * height + top + y) * width + left) * channels;
            rows.clone().map(move |y| (z * tile_height + y, start(y)))
        })
    }

    /// The tiles along z, y or x.
    const fn count(&self, axis: usize) -> usize {
        let (all, tile) = (self.image.shape.zyx()[axis], self.tile.zyx()[axis]);
        let stride = tile.saturating_sub(self.margin.saturating_mul(2));
        all.saturating_sub(tile)
            .div_ceil(at_least(stride, 1))
            .saturating_add(1)
    }

    /// Along z, y and x: where a tile starts in the image, and the points of its own that are kept.
    pub(super) fn place(&self, mut index: usize) -> [(usize, Range<usize>); 3] {
        let mut places = [2, 1, 0].map(|axis| {
            let (count, tile) = (self.count(axis), self.tile.zyx()[axis]);
            let (way, at) = (self.image.shape.zyx()[axis] - tile, index % count);
            index /= count;
            // Tiles are spread evenly, and neighbours part in the middle of what they share.
            let start = |at: usize| at_most(at * way.div_ceil(at_least(count - 1, 1)), way);
            let parting = |at: usize| (start(at - 1) + tile + start(at)) / 2;
            let from = if at == 0 { 0 } else { parting(at) - start(at) };
            let to = if at + 1 == count {
                tile
            } else {
                parting(at + 1) - start(at)
            };
            (start(at), from..to)
        });
        places.reverse();
        places
    }
}
