//! Finds the arrays in a file, tells their kinds by content, and chooses one.

use std::collections::HashSet;
use std::fmt;

use hdf5_reader::Dataset;
use hdf5_reader::group::Group;

use super::file::{File, shape};
use super::{numbers, table};
use crate::array::{Note, sorted};
use crate::io::choice;
use crate::words::show_shape;
use crate::{Error, Result};

pub(super) enum Content {
    Raw(Group),
    Images(Group),
    /// The k-space, and the header.
    FastMri(Dataset, Box<Dataset>),
    Numbers(Dataset),
}

pub(super) struct Entry {
    /// Its name is the path from the root, without a leading slash.
    label: choice::Entry,
    kind: String,
    pub content: Content,
}

pub(super) struct Catalogue(Vec<Entry>);

impl Catalogue {
    pub fn of(file: &File) -> Result<Self> {
        let (mut entries, mut seen) = (Vec::<Entry>::new(), HashSet::new());
        let mut pending = vec![(String::new(), file.root()?)];
        while let Some((path, group)) = pending.pop() {
            // Links may form a loop.
            if !seen.insert(group.address()) {
                continue;
            }
            let (groups, datasets) = file.accept(group.members())?;
            entries.extend(entries_of(file, &path, &group, datasets));
            let is_matlabs_own = |group: &Group| {
                file.is_matlab()
                    && (group.name().starts_with('#') || group.attribute("MATLAB_sparse").is_ok())
            };
            let groups = groups.into_iter().filter(|group| !is_matlabs_own(group));
            pending.extend(groups.map(|group| (child(&path, group.name()), group)));
        }
        let order = sorted(0..entries.len(), |index| &entries[index].label.name);
        let mut entries: Vec<_> = entries.into_iter().map(Some).collect();
        let in_order = order.iter().filter_map(|&index| entries[index].take());
        Ok(Self(in_order.collect()))
    }

    /// The array that was asked for, or else the only k-space, or as in any other format.
    pub fn choose(&self, file: &File) -> Result<&Entry> {
        let only = |test: &dyn Fn(&Entry) -> bool| {
            let mut found = self.0.iter().filter(|entry| test(entry));
            found.next().filter(|_| found.next().is_none())
        };
        let named = |test: &dyn Fn(&str) -> bool| only(&|entry| test(&entry.label.name));
        let wanted = file.options.dataset.as_deref();
        let evident = match wanted.map(|name| name.trim_matches('/')) {
            Some(wanted) => named(&|name| name == wanted)
                .or_else(|| named(&|name| name == wanted.replace('.', "/")))
                .or_else(|| named(&|name| name.ends_with(&format!("/{wanted}"))))
                .or_else(|| named(&|name| child(name, "data") == wanted)),
            None => only(&|entry| matches!(entry.content, Content::Raw(_) | Content::FastMri(..))),
        };
        if let Some(entry) = evident {
            return Ok(entry);
        }
        match choice::choose(file.path(), self.0.iter().map(|entry| &entry.label), wanted) {
            Err(Error::SeveralArrays { path, .. }) => Err(Error::SeveralArrays {
                path,
                arrays: self.0.iter().map(Entry::to_string).collect(),
            }),
            index => Ok(&self.0[index?]),
        }
    }

    /// The lines for `larmor info`: the chosen array, and the others.
    pub fn describe(&self, chosen: &Entry, notes: &mut Vec<Note>) {
        notes.insert(0, ("array", chosen.to_string()));
        for other in self
            .0
            .iter()
            .filter(|one| one.label.name != chosen.label.name)
        {
            notes.push(("also", other.to_string()));
        }
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, shape) = (self.label.name.escape_debug(), &self.label.shape);
        write!(f, "{name} ({}, {})", show_shape(shape), self.kind)
    }
}

fn entries_of(file: &File, path: &str, group: &Group, datasets: Vec<Dataset>) -> Vec<Entry> {
    let find = |name| datasets.iter().find(|dataset| dataset.name() == name);
    let has_field = |name, field| find(name).is_some_and(|found| table::has_field(found, field));
    let entry = |name, shape, kind, content| Entry {
        label: choice::Entry { name, shape },
        kind,
        content,
    };
    let whole = |kind: &str, content| {
        let shape = shape(find("data")?);
        Some(entry(path.into(), shape, kind.into(), content))
    };
    let mut entries = Vec::new();
    if has_field("data", "head") {
        entries.extend(whole("ISMRMRD readouts", Content::Raw(group.clone())));
    } else if has_field("header", "matrix_size") {
        return Vec::from_iter(whole("ISMRMRD images", Content::Images(group.clone())));
    }

    let has_header = find("ismrmrd_header").is_some();
    for dataset in datasets {
        let Some(kind) = numbers::describe(file, &dataset) else {
            continue;
        };
        let name = child(path, dataset.name());
        let shape = numbers::shown_shape(file, &dataset);
        let is_kspace = has_header && dataset.name() == "kspace" && matches!(shape.len(), 3 | 4);
        let (kind, content) = match is_kspace.then(|| group.dataset("ismrmrd_header")) {
            Some(Ok(header)) => (
                "fastMRI k-space".into(),
                Content::FastMri(dataset, header.into()),
            ),
            _ => (kind, Content::Numbers(dataset)),
        };
        entries.push(entry(name, shape, kind, content));
    }
    entries
}

fn child(path: &str, name: &str) -> String {
    format!("{path}/{name}").trim_start_matches('/').into()
}
