//! Warnings about flags and inputs that are allowed, but may not be what was meant.

use super::{Job, ModelOptions, Regulariser};
use crate::Array;
use crate::words::show_shape;

impl Job<'_> {
    /// Warns of weights in `model` that have no effect. `unregularised` is a flag that rules them all out.
    pub fn warn_of_ignored_flags(
        &mut self,
        model: &ModelOptions,
        unregularised: Option<&'static str>,
    ) {
        for (flag, reason) in model.ignored_flags(unregularised) {
            self.warnings.push(format!(
                "{flag} has no effect with {reason}; leave one of them out"
            ));
        }
    }

    /// Warns of TGV and of weights given outright, where `method` has its `own` regulariser and
    /// takes only a strength.
    pub fn warn_of_given_model(&mut self, method: &'static str, own: &str) {
        if self.model.regulariser == Some(Regulariser::Tgv) {
            self.warnings.push(format!(
                "--reg tgv has no effect with {method}, which uses {own}; leave it out"
            ));
        }
        let weights_alone = ModelOptions {
            regulariser: None,
            strength: None,
            spacing: None,
            ..self.model.clone()
        };
        for (flag, _) in weights_alone.ignored_flags(Some(method)) {
            self.warnings.push(format!(
                "{flag} has no effect with {method}; use --strength"
            ));
        }
    }

    /// Warns of an array without names that looks like a colour picture.
    pub fn warn_if_colour_is_taken_as_depth(&mut self) {
        let (input, shape) = (self.input, self.input.shape());
        let unnamed = input.axes().is_none() && self.model.axes.is_none();
        if unnamed && matches!(*shape, [rows, columns, 3 | 4] if rows.min(columns) > 16) {
            self.warnings.push(format!(
                "{}: shape {} is taken as a volume; for a colour picture give --axes y,x,channel",
                input.name(),
                show_shape(shape)
            ));
        }
    }

    /// Warns of maps, masks and the like whose axes may have been matched wrongly.
    pub fn warn_of_axis_order(&mut self, auxiliaries: &[Option<&Array>]) {
        for auxiliary in auxiliaries.iter().flatten() {
            self.warnings
                .extend(self.arrangement.axis_order_warning(auxiliary));
        }
    }
}
