//! From a list of readouts to k-space, with its noise, calibration, crop and geometry.

use std::collections::BTreeSet;

use hdf5_reader::group::Group;

use super::apart;
use super::gather::{doubt_about_centre, gather};
use super::grid::Grid;
use super::header::Header;
use super::placement::Slices;
use super::readout::{Purpose, Readout};
use super::reversed;
use super::stack::TIMES;
use super::trajectory;
use super::{noise, off_grid};
use crate::array::{Extras, Repair};
use crate::io::hdf5::file::File;
use crate::io::hdf5::table::Table;
use crate::{Array, Result};

pub(in crate::io::hdf5) fn read_raw(file: &File, group: &Group) -> Result<Array> {
    let (header, table) = open(file, group)?;
    let mut all = Readout::all(&table)?;
    let mut extras = Extras::default();
    if !file.options.ignore_echo_peak && reversed::recentre(file, &mut all)? {
        let line = "its reversed readouts peak where center_sample counts as they are stored, so it is taken that way";
        extras.repairs.push((Repair::ReversedEchoes, line.into()));
    }
    let mut image = image_readouts(file, &all, &mut extras.warnings)?;
    let encoding = header.encoding(image[0].encoding);
    if encoding.is_multiband {
        return Err(file.error("it is multiband (simultaneous multi-slice), which is not supported; separate the slices with another tool first"));
    }
    let noise = those(&all, &|readout| readout.purpose == Purpose::Noise);
    if let Some(name) = trajectory::other_than_cartesian(encoding, &image) {
        if encoding.trajectory == "epi" {
            return Err(file.error("its trajectory is `epi`, whose corrections are not supported; grid it with another tool first"));
        }
        let mut kspace = off_grid::read(
            file,
            encoding,
            &image,
            header.diffusion_counter,
            &mut extras,
        )?;
        let lack = if extras.trajectory.is_some() {
            ""
        } else {
            ", with no coordinates"
        };
        extras
            .notes
            .insert(0, ("sampling", format!("{name}{lack}")));
        add_noise(file, &noise, &image[0], &mut extras)?;
        kspace.extras = extras.into();
        return Ok(kspace);
    }
    let mut lines = calibration_lines(&header, &all, &image[0], &mut extras.warnings);
    apart::relabel(&header, &mut image, &mut lines, &mut extras.warnings);
    let counters = |readouts: &[Readout]| Vec::from_iter(readouts.iter().map(|one| one.counters));
    let poses: Vec<_> = image.iter().map(|readout| readout.pose).collect();
    let (stack, slices) = Slices::sort(&counters(&image), &poses);
    let grid = Grid::new(encoding, &image);
    let centre = grid.centre(encoding, &image);

    let only_calibrates = |line: &Readout| line.purpose == Purpose::Calibration;
    let mut is_separate = image[0].is_image() && lines.iter().any(only_calibrates);
    if is_separate && matches!(&*encoding.calibration_mode, "embedded" | "interleaved") {
        // These lines come from the imaging sequence itself, so they are data too.
        let number = image[0].encoding;
        let is_data = |line: &Readout| only_calibrates(line) && line.encoding == number;
        image.extend(those(&lines, &is_data));
        is_separate = lines.iter().any(|line| line.encoding != number);
    } else if lines.is_empty() && encoding.calibration_mode == "interleaved" {
        lines = pooled(&image, encoding.interleaving_counter);
    }

    let (mut kspace, outside) = gather(file, &image, &stack, &grid, centre)?;
    if outside == 1.0 {
        return Err(file.damaged("every readout lies outside the matrix of its XML header"));
    } else if outside > 0.0 {
        extras.warnings.push(format!(
            "{:.1}% of its samples lie outside the matrix, and are left out; check the sizes and centres in its header",
            100.0 * outside
        ));
    }
    extras
        .warnings
        .extend(doubt_about_centre(&kspace, grid.sizes));
    extras
        .notes
        .extend(stack.describe().map(|text| ("counters", text)));

    let served = stack.for_companion(&counters(&lines));
    if !lines.is_empty() && (is_separate || served != stack) {
        let centre = grid.calibration_centre(header.encoding(lines[0].encoding), &lines);
        extras.calibration = Some(gather(file, &lines, &served, &grid, centre)?.0);
    }
    add_noise(file, &noise, &image[0], &mut extras)?;
    extras.crop = grid.crop();
    kspace.geometry = slices.geometry(grid.sizes, grid.spacing, &mut extras.warnings);
    kspace.extras = extras.into();
    Ok(kspace)
}

fn add_noise(file: &File, noise: &[Readout], image: &Readout, extras: &mut Extras) -> Result<()> {
    if !noise.is_empty() && image.coils > 1 {
        extras.noise = noise::samples(file, noise, image)?;
        if extras.noise.is_none() {
            extras.warnings.push("its noise scan is too short, degenerate or of other coils, so they are not whitened; give --noise".into());
        }
    }
    Ok(())
}

fn open<'a>(file: &'a File, group: &Group) -> Result<(Header, Table<'a>)> {
    let xml = group
        .dataset("xml")
        .map_err(|_| file.damaged("its readouts have no XML header"))?;
    let table = Table::load(file, file.accept(group.dataset("data"))?)?;
    Ok((Header::read(file, &xml)?, table))
}

/// At least one readout, all of one encoding and with the same coils.
fn image_readouts<'a>(
    file: &File,
    all: &[Readout<'a>],
    warnings: &mut Vec<String>,
) -> Result<Vec<Readout<'a>>> {
    // A calibration scan saved alone is an image too.

    let mut image = those(all, &Readout::is_image);
    if image.is_empty() {
        image = those(all, &Readout::is_calibration);
    }
    let Some(first) = image.iter().map(|readout| readout.encoding).min() else {
        return Err(file.error(
            "holds only noise or auxiliary readouts, and no image data; give the imaging scan",
        ));
    };
    let count = image.len();
    image.retain(|readout| readout.encoding == first);
    if image.len() < count {
        warnings.push(format!(
            "only encoding {first} is read, and {} readouts of others are left out",
            count - image.len()
        ));
    }
    let mut channels = image
        .iter()
        .filter_map(|readout| Some((readout.coils, readout.channels?)));
    if let Some(first) = channels.next()
        && channels.any(|other| other.0 == first.0 && other != first)
    {
        return Err(file.error("its image readouts differ in their channel_mask, so they are of different coils; save each scan in a file of its own"));
    }
    match image.iter().find(|readout| readout.coils != image[0].coils) {
        Some(other) => Err(file.error(format!(
            "has image readouts of {} coils and of {}; save each scan in a file of its own",
            image[0].coils, other.coils
        ))),
        None => Ok(image),
    }
}

/// The lines that can calibrate the scan of this image readout.
fn calibration_lines<'a>(
    header: &Header,
    all: &[Readout<'a>],
    image: &Readout,
    warnings: &mut Vec<String>,
) -> Vec<Readout<'a>> {
    let images = all.iter().filter(|readout| readout.is_image());
    let mut other_scans: BTreeSet<usize> = images.map(|readout| readout.encoding).collect();
    other_scans.remove(&image.encoding);
    let mut lines = those(all, &|line| {
        line.is_calibration() && line.coils == image.coils && !other_scans.contains(&line.encoding)
    });
    let (count, own) = (lines.len(), header.encoding(image.encoding));
    lines.retain(|line| header.encoding(line.encoding).has_field_of(own));
    if lines.len() < count {
        warnings.push(
            "its calibration scan has another field of view, and is left out; give --maps".into(),
        );
    }
    lines
}

fn those<'a>(all: &[Readout<'a>], is_wanted: &dyn Fn(&Readout<'a>) -> bool) -> Vec<Readout<'a>> {
    all.iter().filter(|one| is_wanted(one)).cloned().collect()
}

/// Interleaved frames, or the values of another counter, sample the centre of k-space only together.
fn pooled<'a>(image: &[Readout<'a>], counter: Option<usize>) -> Vec<Readout<'a>> {
    let mut pooled = image.to_vec();
    for at in TIMES.into_iter().chain(counter) {
        for readout in &mut pooled {
            readout.counters[at] = image[0].counters[at];
        }
    }
    pooled
}
