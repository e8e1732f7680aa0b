//! Volumes whose slices lie side by side in one picture: Siemens' mosaics and United Imaging's grids.

use super::header::{Header, exactly};
use super::place::{Place, stated};
use super::{Fault, csa, tags};
use crate::geometry::dot;

/// Far more slices than a scanner tiles.
const MOST_TILES: f64 = 4096.0;

pub(super) struct Tiles {
    /// The rows and the columns of one.
    pub sizes: [usize; 2],
    /// Row by row.
    pub places: Vec<Place>,
    pub warning: Option<&'static str>,
}

fn is_grid(header: &Header) -> bool {
    header.text(tags::IMAGE_TYPE).contains("VFRAME")
}

/// Whether the image's type says that it is tiled.
pub(super) fn is_marked(header: &Header) -> bool {
    is_grid(header) || header.text(tags::IMAGE_TYPE).contains("MOSAIC")
}

impl Tiles {
    /// `None` for a picture of one slice.
    pub fn of(
        header: &Header,
        whole: Place,
        [rows, columns]: [usize; 2],
    ) -> Result<Option<Self>, Fault> {
        let (is_grid, is_marked) = (is_grid(header), is_marked(header));
        let in_csa = csa::numbers(header, "NumberOfImagesInMosaic")
            .first()
            .copied();
        let in_tags = || header.number(&[tags::SIEMENS_TILES, tags::UNITED_TILES]);
        let stated_count = in_csa.or_else(|| in_tags().filter(|_| is_marked));
        // Without private tags, a square mosaic has as many tiles as its readout fits into it.
        let readout = header
            .numbers(tags::ACQUISITION_MATRIX)
            .into_iter()
            .take(2)
            .sum::<f64>();
        let side = Some(columns as f64 / readout)
            .filter(|side| is_marked && rows == columns && side.fract() == 0.0);
        let count = match stated_count.or(side.map(|side| side * side)) {
            Some(count @ 2.0..=MOST_TILES) => count as usize,
            Some(1.0) if stated_count.is_some() => return Ok(None),
            _ if !is_marked => return Ok(None),
            _ => {
                return Err(Fault::Unsupported(
                    "is a mosaic of tiled slices, without the private tags that say how many; export it again with them, or as enhanced DICOM".into(),
                ));
            }
        };
        let across = (count - 1).isqrt() + 1;
        let down = if is_grid {
            count.div_ceil(across)
        } else {
            across
        };
        if rows % down != 0 || columns % across != 0 {
            return Err(Fault::Unsupported(format!(
                "is a mosaic of {count} slices, but its {rows}×{columns} pixels do not divide into them; export it again without cropping or resizing"
            )));
        }
        let sizes = [rows / down, columns / across];
        let normal = whole.directions[2];
        let (first, sense) = if is_grid {
            let places = header.items(tags::UNITED_TILE_PLACES).unwrap_or_default();
            let position = |item| stated(&Header::of(item), tags::POSITION).ok()?;
            let place = |item| {
                position(item).map(|at| Place {
                    position: Some(at),
                    ..whole
                })
            };
            let places: Vec<Place> = places.iter().filter_map(place).collect();
            if places.len() == count {
                return Ok(Some(Self {
                    sizes,
                    places,
                    warning: None,
                }));
            }
            (whole, None)
        } else {
            // The stated corner is that of one slice as large as the picture, about the same centre.
            let [along_row, along_column] = whole.steps();
            let first = whole.moved(along_row, (columns - sizes[1]) as f64 / 2.0);
            let first = first.moved(along_column, (rows - sizes[0]) as f64 / 2.0);
            let stated = exactly(csa::numbers(header, "SliceNormalVector"));
            (first, stated.map(|stated| dot(stated, normal).signum()))
        };
        let place = |tile| first.moved(normal, sense.unwrap_or(1.0) * whole.gap * tile as f64);
        Ok(Some(Self {
            sizes,
            places: (0..count).map(place).collect(),
            warning: sense.is_none().then_some(
                "the private tags that describe its tiled slices are missing, so the volume may be mirrored or end in blank slices; check it, or export it again with them",
            ),
        }))
    }
}
