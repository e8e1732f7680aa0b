//! Orders the frames that lie at one place: by echo, and then as they were acquired.

use std::cmp::Ordering;

use super::image::Frame;
use super::timing::{CLOCKS, KEYS, TRIGGER};
use crate::array::{select, sorted_by};

/// The frames at one place.
pub(super) struct Volumes {
    /// All of the first echo, then of the next.
    pub frames: Vec<usize>,
    pub echoes: usize,
}

/// Each place has as many frames as the others.
pub(super) fn volumes(
    frames: &[&Frame],
    places: &[&[usize]],
    warnings: &mut Vec<String>,
) -> Vec<Volumes> {
    let first = select(frames, places[0]);
    // Scanners sort such images by their contrast, and a cardiac trigger says nothing of their order.
    let is_inverted = first
        .iter()
        .any(|frame| frame.timing.inversion != first[0].timing.inversion);
    let is_weighted = first.iter().any(|frame| frame.diffusion.b > Some(0.0));
    let is_heeded = |&key: &usize| {
        let misleads = (is_inverted && CLOCKS.contains(&key)) || (is_weighted && key == TRIGGER);
        !misleads
            && frames
                .iter()
                .all(|frame| frame.timing.keys[key].is_finite())
    };
    let keys = Vec::from_iter((0..KEYS).filter(is_heeded));
    let in_time = |a: usize, b: usize| {
        let [a, b] = [a, b].map(|index| &frames[index].timing.keys);
        let mut orders = keys.iter().map(|&key| a[key].total_cmp(&b[key]));
        orders
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    };
    let echo = |index: usize| frames[index].timing.echo;
    let by_echo = |a, b| echo(a).partial_cmp(&echo(b)).unwrap_or(Ordering::Equal);
    let sort = |place: &[usize], has_echoes: bool| {
        sorted_by(place.to_vec(), &|a, b| match has_echoes {
            true => by_echo(a, b).then(in_time(a, b)).then(a.cmp(&b)),
            false => in_time(a, b).then(a.cmp(&b)),
        })
    };

    // Echoes are an axis if each has the same volumes. The echo time of a diffusion scan may follow b.
    let is_alike = |a: usize, b: usize| {
        let [a, b] = [frames[a], frames[b]];
        a.diffusion.matches(&b.diffusion)
            && (!is_inverted || a.timing.inversion == b.timing.inversion)
    };
    let sorted = sort(places[0], true);
    let echoes = Vec::from_iter(sorted.chunk_by(|&a, &b| echo(a) == echo(b)));
    let is_whole = |echo: &&[usize]| {
        echo.len() == echoes[0].len() && echo.iter().zip(echoes[0]).all(|(&a, &b)| is_alike(a, b))
    };
    let echoes = if echoes.iter().all(is_whole) {
        echoes.len()
    } else {
        1
    };

    let leader = sort(places[0], echoes > 1);
    let is_tied = |pair: &[usize]| {
        in_time(pair[0], pair[1]).is_eq()
            && (echoes == 1 || echo(pair[0]) == echo(pair[1]))
            && frames[pair[0]].picture >= frames[pair[1]].picture
    };
    if leader.windows(2).any(is_tied) {
        warnings.push(
            "no tag gives the order of its volumes, so they are in that of the files' names".into(),
        );
    }
    let volumes = |place: &&[usize]| {
        // Instance numbers need not agree from slice to slice, so what a frame shows comes before them.
        let own = sort(place, echoes > 1);
        let mut left = own.clone();
        let partner = |&lead: &usize| {
            let at = left.iter().position(|&other| is_alike(lead, other))?;
            Some(left.remove(at))
        };
        let frames = leader.iter().map(partner).collect::<Option<_>>();
        Volumes {
            frames: frames.unwrap_or(own),
            echoes,
        }
    };
    places.iter().map(volumes).collect()
}
