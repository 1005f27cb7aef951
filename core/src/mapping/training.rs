//! Growing the vocabulary tree from photos, by k-majority clustering.

use fearless_simd::{Level, dispatch};
use nalgebra::Rotation2;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::vocabulary::{BRANCHES, NODES, Vocabulary, WORDS, nearest};
use crate::vision::{Describer, Descriptor, Luma, Placement, Tracker};

/// As many corners as a session tracks, so that words weigh what they will in use.
const CORNERS: usize = 150;
/// Each photo is described this many times, at a random turn and zoom.
const VIEWS: usize = 6;
const ZOOM_RANGE: std::ops::Range<f64> = 0.7..1.4;
/// Clusters barely move after this many rounds.
const ROUNDS: usize = 8;

/// Trains the vocabulary that this crate embeds. For `cargo xtask train-vocabulary` only.
#[derive(Default)]
pub struct VocabularyTrainer {
    /// The descriptors of each view of each photo.
    documents: Vec<Vec<Descriptor>>,
}

impl VocabularyTrainer {
    /// Adds a grey image whose rows are `width` bytes.
    pub fn add_image(&mut self, pixels: &[u8], width: usize) {
        let height = pixels.len() / width;
        let image = Luma { pixels, width, height, stride: width };
        let mut tracker = Tracker::new(width, height, CORNERS);
        tracker.track(image, |_| None);
        tracker.replenish();
        let describer = Describer::new(tracker.pyramid());
        let mut rng = SmallRng::seed_from_u64(self.documents.len() as u64);
        for _ in 0..VIEWS {
            let turn = Rotation2::new(rng.random_range(0.0..std::f64::consts::TAU));
            let axes = turn.into_inner() * rng.random_range(ZOOM_RANGE);
            let placements = tracker.features().iter().map(|f| Placement { pixel: f.pixel, axes });
            self.documents.push(placements.map(|at| describer.describe(&at)).collect());
        }
    }

    /// The contents of the vocabulary file. `None` with fewer descriptors than words.
    pub fn train(&self) -> Option<Vec<u8>> {
        let descriptors = self.documents.concat();
        (descriptors.len() >= WORDS).then(|| {
            let mut vocabulary = Vocabulary::new(grow_tree(descriptors), Vec::new());
            vocabulary.weights = self.inverse_document_frequencies(&vocabulary);
            vocabulary.to_bytes()
        })
    }

    fn inverse_document_frequencies(&self, vocabulary: &Vocabulary) -> Vec<f32> {
        let mut counts = vec![1.0_f32; WORDS];
        for document in &self.documents {
            let mut words: Vec<_> = document.iter().map(|one| vocabulary.word(one)).collect();
            words.sort_unstable();
            words.dedup();
            words.into_iter().for_each(|word| counts[usize::from(word)] += 1.0);
        }
        counts.into_iter().map(|count| ((self.documents.len() + 1) as f32 / count).ln()).collect()
    }
}

fn grow_tree(descriptors: Vec<Descriptor>) -> Vec<Descriptor> {
    let mut rng = SmallRng::seed_from_u64(0);
    let mut centres = Vec::with_capacity(NODES);
    let mut waiting = std::collections::VecDeque::from([descriptors]);
    while centres.len() < NODES
        && let Some(members) = waiting.pop_front()
    {
        let mut children = spread_seeds(&members, &mut rng);
        for _ in 0..ROUNDS {
            for (child, cluster) in split(&members, &children).iter().enumerate() {
                children[child] = majority(cluster).unwrap_or(children[child]);
            }
        }
        waiting.extend(split(&members, &children));
        centres.extend(children);
    }
    centres
}

/// k-means++: each seed is drawn by its squared distance from those before.
fn spread_seeds(members: &[Descriptor], rng: &mut SmallRng) -> [Descriptor; BRANCHES] {
    let mut chances = vec![(Descriptor::BITS as u64).pow(2); members.len()];
    std::array::from_fn(|_| {
        let mut ticket = rng.random_range(0..chances.iter().sum::<u64>().max(1));
        let drawn = chances.iter().position(|&chance| {
            let wins = ticket < chance;
            ticket = ticket.saturating_sub(chance);
            wins
        });
        let seed = drawn.map_or_else(Descriptor::default, |index| members[index]);
        for (chance, member) in chances.iter_mut().zip(members) {
            *chance = u64::from(member.distance(&seed).pow(2)).min(*chance);
        }
        seed
    })
}

fn split(members: &[Descriptor], centres: &[Descriptor; BRANCHES]) -> [Vec<Descriptor>; BRANCHES] {
    let (mut clusters, simd) = (<[Vec<Descriptor>; BRANCHES]>::default(), Level::new());
    for member in members {
        clusters[dispatch!(simd, _ => nearest(centres, member))].push(*member);
    }
    clusters
}

/// Each bit as most of `members` have it.
fn majority(members: &[Descriptor]) -> Option<Descriptor> {
    let word = |word: usize| {
        let ones = |bit: u64| members.iter().map(|member| member.0[word] >> bit & 1).sum::<u64>();
        (0..64).map(|bit| u64::from(2 * ones(bit) > members.len() as u64) << bit).sum()
    };
    (!members.is_empty()).then(|| Descriptor(std::array::from_fn(word)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_top_level_finds_planted_clusters_and_is_repeatable() {
        let mut rng = SmallRng::seed_from_u64(1);
        let planted: [Descriptor; 5] = std::array::from_fn(|_| Descriptor(rng.random()));
        let mut noisy = |centre: Descriptor| {
            let mut sparse = || (0..5).fold(u64::MAX, |bits, _| bits & rng.random::<u64>());
            Descriptor(centre.0.map(|word| word ^ sparse()))
        };
        let members: Vec<_> = (0..500).map(|index| noisy(planted[index % 5])).collect();
        let tree = grow_tree(members.clone());
        assert_eq!(tree.len(), NODES);
        assert!(planted.iter().all(|centre| tree[..BRANCHES].contains(centre)));
        assert_eq!(tree, grow_tree(members));
    }

    #[test]
    fn blank_images_train_nothing() {
        let mut trainer = VocabularyTrainer::default();
        trainer.add_image(&[90; 100 * 100], 100);
        assert_eq!(trainer.train(), None);
    }
}
