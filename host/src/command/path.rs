//! The flags that keep the path of a Bregman iteration.

use std::path::{Path, PathBuf};

use super::reports::reserve_picture;
use crate::io::Outputs;
use crate::preview::{Panel, render};
use crate::{Axis, Iterate, Result};

/// The most iterates in a strip.
const PANELS: usize = 6;

#[derive(clap::Args)]
#[command(next_help_heading = "The Bregman path")]
pub struct PathFiles<const ON_DEMAND: bool = true> {
    /// Save iterates 1, 2, 3, 4, 6, 8, 12, … and the last in this folder, in the output's format
    #[arg(long, value_name = "DIR")]
    iterates: Option<PathBuf>,
    /// Draw some of them side by side, from coarse to fine
    #[arg(long, value_name = "F.png")]
    strip: Option<PathBuf>,
}

impl PathFiles {
    /// Whether any is asked for.
    pub fn are_wanted(&self) -> bool {
        self.iterates.is_some() || self.strip.is_some()
    }

    /// Checks the files, before any work, and says whether there are any.
    pub fn reserve(&self, outputs: &mut Outputs, output: &Path) -> Result<bool> {
        if let Some(folder) = &self.iterates {
            outputs.reserve_folder(folder)?;
            // Which iterates there will be is not known yet, so any that is there may be replaced.
            let entries = folder.read_dir().into_iter().flatten().flatten();
            let older = entries
                .filter_map(|entry| entry.file_name().to_str()?.split_once('_')?.0.parse().ok());
            for iteration in older.chain([1]) {
                crate::check_output(iterate_file(folder, iteration, output), &[])?;
            }
        }
        if let Some(path) = &self.strip {
            reserve_picture(outputs, path)?;
        }
        Ok(self.are_wanted())
    }

    /// Stages them.
    pub fn stage(
        &self,
        outputs: &mut Outputs,
        path: &[Iterate],
        output: &Path,
        axes: &[Axis],
    ) -> Result<()> {
        for (folder, iterate) in self.iterates.iter().cycle().zip(path) {
            let file = iterate_file(folder, iterate.iteration, output);
            outputs.reserve_array(&file)?;
            outputs.stage_array(&file, &iterate.image)?;
        }
        let Some(file) = &self.strip else {
            return Ok(());
        };
        // Counted back from the last, since the first few barely differ from the start.
        let shown = path
            .iter()
            .rev()
            .step_by((path.len() / (PANELS + 1)).max(1))
            .take(PANELS)
            .rev();
        let labelled: Vec<_> = shown
            .map(|shown| (format!("iteration {}", shown.iteration), &shown.image))
            .collect();
        let panels = labelled
            .iter()
            .map(|(label, image)| Panel::new(label, image));
        outputs.stage_array(file, &render(&panels.collect::<Vec<_>>(), Some(axes)))
    }
}

/// An iterate is named like `output`, with its iteration in front.
fn iterate_file(folder: &Path, iteration: u32, output: &Path) -> PathBuf {
    let name = output.file_name().unwrap_or_default().to_string_lossy();
    folder.join(format!("{iteration:05}_{name}"))
}
