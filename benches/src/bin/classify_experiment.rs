//! Benning et al., section 6.3: a network of two layers learns digits, by Bregman steps and by
//! gradient descent. Every fifth sample is kept unseen.
//!
//! `classify_experiment IMAGES LABELS [STEPS]`

use std::error::Error;

use larmor::Array;
use larmor::classify::{Loss, TrainOptions, train};

/// Every fifth entry along the first axis, or all the others.
fn part(array: &Array, is_unseen: bool) -> larmor::Result<Array> {
    let (values, len) = (
        array.to_vec::<f32>(),
        array.shape().iter().skip(1).product(),
    );
    let entries = values
        .chunks(len)
        .enumerate()
        .filter(|(index, _)| (index % 5 == 4) == is_unseen);
    let values: Vec<f32> = entries.flat_map(|(_, entry)| entry).copied().collect();
    Array::real(&[values.len() / len, len], values)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [images, labels, steps @ ..] = &arguments[..] else {
        return Err("usage: classify_experiment IMAGES LABELS [STEPS]".into());
    };
    let (images, labels) = (larmor::read(images)?, larmor::read(labels)?);
    let mut usual = TrainOptions::default();
    usual.max_iterations = steps.first().map(|steps| steps.parse()).transpose()?;
    usual.validation = Some((part(&images, true)?, part(&labels, true)?));
    let mut papers = usual.clone();
    (papers.loss, papers.batch, papers.damping) = (Loss::Squared, 0, 0.0);
    let (images, labels) = (part(&images, false)?, part(&labels, false)?);

    for (form, mut options) in [("Larmor's defaults", usual), ("The paper's form", papers)] {
        for (method, strength) in [("Bregman", 1.0), ("gradient descent", 0.0)] {
            options.strength = strength;
            let trained = train(&images, &labels, &options)?;
            println!(
                "\n{form}, {method}: {:.1} s\n",
                trained.report.solve_seconds
            );
            println!("| Step | Ranks | Right, trained on | Right, unseen |\n|---|---|---|---|");
            for stage in trained.stages {
                let [seen, unseen] = [stage.accuracy, stage.validation_accuracy.unwrap_or(0.0)]
                    .map(|share| 100.0 * share);
                println!(
                    "| {} | {:?} | {seen:.1}% | {unseen:.1}% |",
                    stage.iteration, stage.ranks
                );
            }
        }
    }
    Ok(())
}
