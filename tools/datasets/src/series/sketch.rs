//! A bounded, evenly spaced sample of a stream of any length.

const CAPACITY: usize = 512;

pub struct Sketch<T> {
    pub kept: Vec<T>,
    /// One value in this many is kept.
    pub stride: u64,
    seen: u64,
}

impl<T> Default for Sketch<T> {
    fn default() -> Self {
        Self { kept: Vec::new(), stride: 1, seen: 0 }
    }
}

impl<T> Sketch<T> {
    pub fn push(&mut self, value: T) {
        if self.seen.is_multiple_of(self.stride) {
            self.kept.push(value);
        }
        self.seen += 1;
        if self.kept.len() == CAPACITY {
            self.kept = std::mem::take(&mut self.kept).into_iter().step_by(2).collect();
            self.stride *= 2;
        }
    }
}
