//! Finds the arrays in a file, tells their kinds by content, and chooses one.

use std::collections::HashSet;
use std::fmt;

use hdf5_reader::Dataset;
use hdf5_reader::group::Group;

use super::file::{File, shape};
use super::{numbers, table};
use crate::Result;
use crate::array::Note;
use crate::error::{join, show_shape};

/// An error names no more arrays than this.
const MOST_NAMED: usize = 8;

pub(super) enum Content {
    Raw(Group),
    Images(Group),
    FastMri {
        kspace: Dataset,
        header: Box<Dataset>,
    },
    Numbers(Dataset),
}

pub(super) struct Entry {
    /// The path from the root, without a leading slash.
    name: String,
    about: String,
    pub content: Content,
}

pub(super) struct Catalogue(Vec<Entry>);

impl Catalogue {
    pub fn of(file: &File) -> Result<Self> {
        let (mut entries, mut seen) = (Vec::new(), HashSet::new());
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
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Self(entries))
    }

    /// The array that was asked for, or else the only k-space, or the only array.
    pub fn choose(&self, file: &File) -> Result<&Entry> {
        let only = |test: &dyn Fn(&Entry) -> bool| {
            let mut found = self.0.iter().filter(|entry| test(entry));
            found.next().filter(|_| found.next().is_none())
        };
        let wanted = file.options().dataset.as_deref();
        let chosen = match wanted.map(|name| name.trim_matches('/')) {
            Some(name) => only(&|entry| entry.name == name)
                .or_else(|| only(&|entry| entry.name == name.replace('.', "/")))
                .or_else(|| only(&|entry| entry.name.ends_with(&format!("/{name}"))))
                .or_else(|| only(&|entry| child(&entry.name, "data") == name)),
            None => {
                only(&|entry| matches!(entry.content, Content::Raw(_) | Content::FastMri { .. }))
                    .or_else(|| only(&|_| true))
            }
        };
        chosen.ok_or_else(|| {
            let names = self.0.iter().take(MOST_NAMED);
            let names: Vec<_> = names.map(|entry| entry.name.escape_debug()).collect();
            let more = if self.0.len() > MOST_NAMED {
                ", …"
            } else {
                ""
            };
            let choice = format!(
                "choose from {}{more} by --dataset NAME or FILE:NAME",
                join(&names, ", ")
            );
            file.error(match wanted {
                _ if self.0.is_empty() => {
                    "holds no numeric array; save one as integers or as floats of 32 or 64 bits"
                        .into()
                }
                Some(name) => format!("has no array `{}`; {choice}", name.escape_debug()),
                None => format!("holds {} arrays; {choice}", self.0.len()),
            })
        })
    }

    pub fn others(&self, chosen: &Entry) -> impl Iterator<Item = &Entry> {
        self.0.iter().filter(|entry| entry.name != chosen.name)
    }

    pub fn listing(&self) -> Vec<Note> {
        let count = match self.0.len() {
            0 => "none that is numeric".into(),
            count => format!("{count}; choose one by --dataset NAME or FILE:NAME"),
        };
        let entries = self.0.iter().map(|entry| ("", entry.to_string()));
        [("arrays", count)].into_iter().chain(entries).collect()
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{}: {}", self.name.escape_debug(), self.about)
    }
}

fn entries_of(file: &File, path: &str, group: &Group, datasets: Vec<Dataset>) -> Vec<Entry> {
    let find = |name| datasets.iter().find(|dataset| dataset.name() == name);
    let has_field = |name, field| find(name).is_some_and(|found| table::has_field(found, field));
    let whole = |about, content| Entry {
        name: path.into(),
        about,
        content,
    };
    let data_shape = find("data").map_or(String::new(), |data| show_shape(&shape(data)));
    let mut entries = Vec::new();
    if has_field("data", "head") {
        let about = format!("ISMRMRD raw data, {data_shape} readouts");
        entries.push(whole(about, Content::Raw(group.clone())));
    } else if has_field("header", "matrix_size") && find("data").is_some() {
        let about = format!("ISMRMRD images, {data_shape}");
        return vec![whole(about, Content::Images(group.clone()))];
    }

    let has_header = find("ismrmrd_header").is_some();
    for dataset in datasets {
        let Some(about) = numbers::describe(file, &dataset) else {
            continue;
        };
        let name = child(path, dataset.name());
        let is_kspace = has_header && dataset.name() == "kspace" && matches!(dataset.ndim(), 3 | 4);
        let (about, content) = match is_kspace.then(|| group.dataset("ismrmrd_header")) {
            Some(Ok(header)) => (
                format!("fastMRI k-space, {about}"),
                Content::FastMri {
                    kspace: dataset,
                    header: header.into(),
                },
            ),
            _ => (about, Content::Numbers(dataset)),
        };
        entries.push(Entry {
            name,
            about,
            content,
        });
    }
    entries
}

fn child(path: &str, name: &str) -> String {
    format!("{path}/{name}").trim_start_matches('/').into()
}
