//! Sorts the frames of some files into stacks, each of one series and one kind, and chooses one.

use std::collections::HashSet;
use std::path::Path;

use super::contrast::{COMPONENTS, Contrast};
use super::image::{Frame, Image};
use super::place::SAME_DIRECTION;
use crate::array::sorted;
use crate::words::{abridge, join, show_shape};
use crate::{Error, Result};

/// How far volumes may turn, in radians, where the scanner follows motion.
const MOST_MOTION: f64 = 0.2;

/// A frame, and the file that it is in.
pub(super) type Member<'a> = (&'a Image, &'a Frame);

struct Series<'a> {
    name: &'a str,
    images: Vec<&'a Image>,
    copies: usize,
}

/// Frames that can make one array.
struct Stack<'a, 's> {
    series: &'s Series<'a>,
    /// What tells it from the other stacks of its series. Empty if there are none.
    label: String,
    contrast: Contrast,
    /// Empty if a file of the series has a fault.
    members: Vec<Member<'a>>,
    /// Whether the scanner computed it from the series' diffusion-weighted images.
    is_derived: bool,
}

/// The frames that `wanted` names, or else the only ones that there is reason to want. With warnings.
pub(super) fn choose<'a>(
    path: &Path,
    images: &'a [Image],
    wanted: Option<&str>,
) -> Result<(Vec<Member<'a>>, Vec<String>)> {
    let (mut series, mut warnings) = (sort_into_series(images), Vec::new());
    // Files that break off before they name their series must not keep the others from being read.
    let is_stray = |series: &Series| {
        series.name.is_empty() && series.images.iter().all(|image| image.frames.is_err())
    };
    if let (Some(at), 2..) = (series.iter().position(is_stray), series.len()) {
        let names = series
            .remove(at)
            .images
            .into_iter()
            .map(|image| image.path.display().to_string());
        let names = abridge(&Vec::from_iter(names));
        warnings.push(format!(
            "skipped as unreadable: {names}; if they are of this series, copy them again"
        ));
    }
    let number = |at: usize| (series[at].name.len(), series[at].name);
    let by_number = sorted(0..series.len(), number).into_iter();
    let stacks = Vec::from_iter(by_number.flat_map(|at| stacks(&series[at])));
    if stacks.is_empty() {
        return Err(Error::input(
            path,
            match path.is_dir() {
                true => "is a folder without DICOM images; name a file, or the folder of a series",
                false => {
                    "is DICOM without an image, or truncated; name an image or the folder of a series"
                }
            },
        ));
    }
    let list = |stacks: &[&Stack]| Vec::from_iter(stacks.iter().map(|stack| stack.describe()));
    let all = Vec::from_iter(&stacks);
    // As with other formats, a file of one array has it under any name.
    let is_plain = |name: &&str| all.len() == 1 && !path.is_dir() && !COMPONENTS.contains(name);
    let mut found = all.clone();
    match wanted.filter(|name| !is_plain(name)) {
        Some(name) => found.retain(|stack| stack.answers_to(name)),
        None => prefer(&mut found, &|stack| {
            (stack.series.images.iter()).any(|image| image.path.parent() == Some(path))
        }),
    }
    prefer(&mut found, &|stack| !stack.is_derived);
    let stack = match found[..] {
        [only] => only,
        [] => {
            let (wanted, known) = (wanted.unwrap_or_default(), abridge(&list(&all)));
            return Err(Error::input(
                path,
                format!("has no series {wanted:?}; choose from {known}"),
            ));
        }
        _ => {
            let (path, arrays) = (
                path.into(),
                list(if wanted.is_some() { &found } else { &all }),
            );
            return Err(Error::SeveralArrays { path, arrays });
        }
    };

    for image in &stack.series.images {
        if let Err(fault) = &image.frames {
            return Err(fault.of(&image.path));
        }
        for warning in &image.warnings {
            if !warnings.iter().any(|known: &String| known == warning) {
                warnings.push(warning.to_string());
            }
        }
    }
    let copies = stack.series.copies;
    warnings.extend(
        (copies > 0).then(|| format!("{copies} files are copies of others, and are skipped")),
    );
    let is_passed_over = |other: &&Stack| match std::ptr::eq(other.series, stack.series) {
        true => other.is_derived && !stack.is_derived,
        false => wanted.is_none(),
    };
    let others = Vec::from_iter(all.iter().copied().filter(is_passed_over));
    if !others.is_empty() {
        warnings.push(format!(
            "left out, as derived from its diffusion images or as other series in subfolders: {}; --dataset NAME reads one",
            abridge(&list(&others))
        ));
    }
    Ok((stack.members.clone(), warnings))
}

/// Keeps the stacks that pass, unless none does.
fn prefer(stacks: &mut Vec<&Stack>, passes: &dyn Fn(&Stack) -> bool) {
    if stacks.iter().any(|stack| passes(stack)) {
        stacks.retain(|stack| passes(stack));
    }
}

fn sort_into_series(images: &[Image]) -> Vec<Series<'_>> {
    let (mut all, mut seen) = (Vec::<Series>::new(), HashSet::new());
    for image in images {
        let is_empty = image.frames.as_ref().is_ok_and(Vec::is_empty);
        if is_empty && image.warnings.is_empty() {
            continue;
        }
        let is_ours = |series: &Series| {
            let first = series.images[0];
            first.series_uid == image.series_uid && first.series_number == image.series_number
        };
        let is_new = seen.insert(image.fingerprint);
        match all.iter().rposition(is_ours) {
            Some(index) if is_new => all[index].images.push(image),
            Some(index) => all[index].copies += 1,
            None => {
                let number = &image.series_number;
                let is_free = !number.is_empty() && all.iter().all(|series| series.name != number);
                all.push(Series {
                    name: if is_free { number } else { &image.series_uid },
                    images: vec![image],
                    copies: 0,
                });
            }
        }
    }
    all
}

fn stacks<'a, 's>(series: &'s Series<'a>) -> Vec<Stack<'a, 's>> {
    let stack = |contrast, members| Stack {
        series,
        label: String::new(),
        contrast,
        members,
        is_derived: false,
    };
    let mut members = Vec::new();
    for &image in &series.images {
        match &image.frames {
            Ok(frames) => members.extend(frames.iter().map(|frame| (image, frame))),
            Err(_) => return vec![stack(Contrast::default(), Vec::new())],
        }
    }
    let is_directional = |member: &Member| member.1.diffusion.is_directional();
    let has_directions = members.iter().any(is_directional);
    let mut stacks: Vec<Stack> = Vec::new();
    for member @ (image, frame) in members {
        let mut contrast = frame.contrast.clone();
        if has_directions && frame.diffusion.is_isotropic && contrast[0] == COMPONENTS[0] {
            contrast[0] = "trace".into();
        }
        let is_ours = |stack: &&mut Stack| {
            let (first_image, first) = stack.members[0];
            let may_move = frame.slice_number.is_some() && !std::ptr::eq(image, first_image);
            let angle = if may_move {
                MOST_MOTION
            } else {
                SAME_DIRECTION
            };
            (&stack.contrast, first.sizes) == (&contrast, frame.sizes)
                && first.place.is_parallel_to(&frame.place, angle)
        };
        match stacks.iter_mut().find(is_ours) {
            Some(stack) => stack.members.push(member),
            None => stacks.push(stack(contrast, vec![member])),
        }
    }
    let traits = Vec::from_iter(stacks.iter().map(Stack::traits));
    for (index, stack) in stacks.iter_mut().enumerate() {
        stack.label = label(&traits, index);
        stack.is_derived = has_directions
            && !COMPONENTS.contains(&&*stack.contrast[0])
            && !stack.members.iter().any(is_directional);
    }
    stacks
}

/// Those traits of one stack that tell it from the others, and its number if they are not enough.
fn label(traits: &[Vec<String>], index: usize) -> String {
    let (own, mut words) = (&traits[index], Vec::new());
    let mut rivals = Vec::from_iter(0..traits.len());
    for (at, word) in own.iter().enumerate() {
        let before = rivals.len();
        rivals.retain(|&rival| traits[rival][at] == *word);
        words.extend((rivals.len() < before && !word.is_empty()).then(|| word.clone()));
    }
    if rivals.len() > 1 {
        words.push(rivals.partition_point(|&rival| rival <= index).to_string());
    }
    words.join("-")
}

impl Stack<'_, '_> {
    fn traits(&self) -> Vec<String> {
        let first = self.members[0].1;
        let others = [first.place.plane().into(), join(&first.sizes[..2], "x")];
        [&self.contrast[..], &others].concat()
    }

    fn name(&self) -> String {
        let name = format!("{}-{}", self.series.name, self.label);
        name.trim_matches('-').into()
    }

    fn answers_to(&self, wanted: &str) -> bool {
        let image = self.series.images[0];
        let kind = &self.contrast[0];
        let names = [
            &self.name(),
            self.series.name,
            &self.label,
            kind,
            &image.series_uid,
            &image.description,
        ];
        names.iter().any(|name| name.eq_ignore_ascii_case(wanted))
    }

    /// Its name, and how many slices of what size it has.
    fn describe(&self) -> String {
        let mut about = match self.members.first() {
            Some((_, first)) => show_shape(&[self.members.len(), first.sizes[0], first.sizes[1]]),
            None => "unreadable".into(),
        };
        let description = &self.series.images[0].description;
        if !description.is_empty() {
            about += &format!(", series {description:?}");
        }
        format!("{} ({about})", self.name())
    }
}
