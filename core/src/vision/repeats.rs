//! Spots a frame that shows the image before it again, as a video with a constant rate does when
//! a frame was late. Lossy coding makes the copy differ a little, but far less than motion does.

use super::image::Luma;

/// The image is compared at this many places across and down, each a run of this many pixels.
const GRID: usize = 36;
const RUN: usize = 4;
/// A repeat changes by less than this share of what the last two fresh frames changed by.
const MAX_CHANGE_SHARE: f32 = 0.3;
/// What those changed by fades by this factor with each repeat, as the scene may have gone still.
const FADING: f32 = 0.8;
/// In grey levels. Ends that fading for an image that does not change at all.
const MIN_CHANGE: f32 = 0.02;

pub struct RepeatDetector {
    /// Of the last fresh frame.
    samples: [u16; GRID * GRID],
    /// The mean absolute change that each of the last two fresh frames brought, in grey levels.
    changes: [f32; 2],
}

impl RepeatDetector {
    pub fn new() -> Self {
        Self { samples: [0; _], changes: [0.0; 2] }
    }

    /// The next frames have nothing to do with the last.
    pub fn clear(&mut self) {
        self.changes = [0.0; 2];
    }

    pub fn is_repeat(&mut self, image: Luma) -> bool {
        let mut samples = [0; GRID * GRID];
        for (line, sums) in samples.chunks_exact_mut(GRID).enumerate() {
            let row = image.row((image.height - 1) * line / (GRID - 1));
            for (column, sum) in sums.iter_mut().enumerate() {
                let run = &row[(image.width - RUN) * column / (GRID - 1)..][..RUN];
                *sum = run.iter().map(|&pixel| u16::from(pixel)).sum();
            }
        }
        let total: u32 =
            samples.iter().zip(&self.samples).map(|(a, b)| u32::from(a.abs_diff(*b))).sum();
        let change = total as f32 / (GRID * GRID * RUN) as f32;
        let is_repeat =
            change + MIN_CHANGE < MAX_CHANGE_SHARE * self.changes[0].min(self.changes[1]);
        if is_repeat {
            self.changes = self.changes.map(|change| change * FADING);
        } else {
            (self.samples, self.changes) = (samples, [self.changes[1], change]);
        }
        is_repeat
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vision::Point;
    use crate::vision::synthetic::{Image, noise, texture};

    /// The frames that count as repeats, of a wall that is `place` pixels along.
    fn repeats(places: impl Iterator<Item = f32>) -> Vec<usize> {
        let (mut detector, mut coding) = (RepeatDetector::new(), noise(1, 1.5));
        let mut is_repeat = |place| {
            let image =
                Image::new(160, 120, |at| 128.0 + texture(at + Point::X * place) + coding());
            detector.is_repeat(image.luma())
        };
        places.enumerate().filter(|&(_, place)| is_repeat(place)).map(|(frame, _)| frame).collect()
    }

    #[test]
    fn a_copy_is_spotted_through_the_noise_of_coding() {
        assert_eq!(
            repeats([0, 2, 4, 6, 6, 10, 12, 12, 12, 18].map(|x| x as f32).into_iter()),
            [4, 7, 8]
        );
    }

    #[test]
    fn coming_to_rest_is_no_repeat() {
        assert_eq!(repeats((0..40).map(|frame| 20.0 * 0.8_f32.powi(frame))), [0; 0]);
    }
}
