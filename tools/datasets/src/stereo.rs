//! Which of two cameras' frames show the same instant.

use crate::error::{Error, Result};
use crate::pictures::{Shot, Shots};
use crate::series::{Series, Timed, nanoseconds};

/// Drivers stamp the frames of one trigger within this time. Frames that were really exposed
/// further apart give wrong depths in a turn.
const MAX_SKEW_NS: i64 = 3_000_000;

/// Every instant at which either camera has a frame. A pair has the first camera's stamp.
///
/// The second camera's frame stands alone only where the first has none near it.
pub fn pair(first: &Series<Shot>, second: &Series<Shot>) -> Result<Series<Shots>> {
    let near_ns = nanoseconds(0.5 / first.rate_hz().max(second.rate_hz()));
    let mut readers = [first.iter(), second.iter()];
    let mut heads = [None, None];
    let (mut pairs, mut strays) = (0, 0);
    let mut next = || -> Result<Option<Timed<Shots>>> {
        for (head, reader) in heads.iter_mut().zip(&mut readers) {
            if head.is_none() {
                *head = reader.next().transpose()?;
            }
        }
        let Some(earliest_ns) = heads.iter().flatten().map(|head| head.stamp_ns).min() else {
            return Ok(None);
        };
        let [first, mut second] = heads
            .each_mut()
            .map(|head| head.take_if(|head| head.stamp_ns - earliest_ns <= near_ns));
        let stamp_ns = first.as_ref().map_or(earliest_ns, |first| first.stamp_ns);
        let stray = second.take_if(|second| (second.stamp_ns - stamp_ns).abs() > MAX_SKEW_NS);
        strays += u64::from(stray.is_some());
        pairs += u64::from(first.is_some() && second.is_some());
        let value = [first, second].map(|frame| frame.map(|frame| frame.value));
        Ok(Some(Timed { stamp_ns, value }))
    };
    let instants = Series::of(&first.path, std::iter::from_fn(|| next().transpose()))?;
    if pairs <= strays {
        let cause = format!(
            "only {pairs} of the second camera's {} frames are stamped within {} ms of the first one's",
            second.count(),
            MAX_SKEW_NS / 1_000_000
        );
        return Err(Error::new(&second.path, cause).and("the cameras must be triggered together"));
    }
    Ok(instants)
}
