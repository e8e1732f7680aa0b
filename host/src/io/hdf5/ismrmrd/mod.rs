//! ISMRMRD raw data and images. `docs/raw-data.md` lists the rules.

mod apart;
mod gather;
mod grid;
mod header;
mod images;
mod noise;
mod off_grid;
mod placement;
mod raw;
mod readout;
mod reversed;
mod stack;
mod trajectory;

pub(super) use header::Header;
pub(super) use images::read_images;
pub(super) use raw::read_raw;
