//! ROS 2's serialisation: little-endian CDR.

/// Says "plain CDR, little-endian". Alignment is counted from its end.
const PREAMBLE: [u8; 4] = [0, 1, 0, 0];
const NS_PER_S: i64 = 1_000_000_000;

/// One message's bytes. The buffer serves message after message.
#[derive(Default)]
pub struct Cdr(Vec<u8>);

impl Cdr {
    pub fn begin(&mut self) -> &mut Self {
        self.0.clear();
        self.0.extend(PREAMBLE);
        self
    }

    /// Begins a message whose first field is a `std_msgs/Header`.
    pub fn begin_stamped(&mut self, stamp_ns: i64, frame_id: &str) -> &mut Self {
        let seconds = stamp_ns.div_euclid(NS_PER_S).clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        let nanoseconds = stamp_ns.rem_euclid(NS_PER_S) as u32;
        self.begin().aligned(seconds.to_le_bytes()).u32(nanoseconds).string(frame_id)
    }

    pub fn aligned<const SIZE: usize>(&mut self, bytes: [u8; SIZE]) -> &mut Self {
        let start = (self.0.len() - PREAMBLE.len()).next_multiple_of(SIZE);
        self.0.resize(PREAMBLE.len() + start, 0);
        self.0.extend(bytes);
        self
    }

    pub fn u32(&mut self, value: u32) -> &mut Self {
        self.aligned(value.to_le_bytes())
    }

    /// Fields of `float64`, or an array of fixed length.
    pub fn f64s(&mut self, values: &[f64]) -> &mut Self {
        values.iter().fold(self, |cdr, value| cdr.aligned(value.to_le_bytes()))
    }

    pub fn f64_sequence(&mut self, values: &[f64]) -> &mut Self {
        self.u32(values.len() as u32).f64s(values)
    }

    pub fn byte_sequence(&mut self, bytes: &[u8]) -> &mut Self {
        self.u32(bytes.len() as u32).0.extend(bytes);
        self
    }

    pub fn string(&mut self, text: &str) -> &mut Self {
        self.u32(text.len() as u32 + 1).0.extend(text.bytes().chain([0]));
        self
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_negative_stamp_has_positive_nanoseconds_and_doubles_are_aligned() {
        let mut cdr = Cdr::default();
        cdr.begin_stamped(-999_999_999, "a").f64s(&[1.0]);
        let header = [0, 1, 0, 0, 255, 255, 255, 255, 1, 0, 0, 0, 2, 0, 0, 0, b'a', 0];
        assert_eq!(cdr.bytes(), [&header[..], &[0, 0], &1f64.to_le_bytes()].concat());
    }
}
