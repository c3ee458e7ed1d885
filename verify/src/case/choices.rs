//! Bytes as a series of choices.

/// The bytes that are set aside for the choices.
pub(super) const BYTES: usize = 128;

pub(super) struct Choices<'a> {
    bytes: &'a [u8],
    used: usize,
}

impl<'a> Choices<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Choices { bytes, used: 0 }
    }

    pub fn byte(&mut self) -> u8 {
        assert!(self.used < BYTES, "the choices have outgrown their bytes");
        self.used += 1;
        self.bytes.get(self.used - 1).copied().unwrap_or(0)
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[usize::from(self.byte()) * options.len() / 256].clone()
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        usize::from(self.byte()) * odds / 256 == odds - 1
    }

    pub fn seed(&mut self) -> u64 {
        u64::from(u16::from_le_bytes([self.byte(), self.byte()]))
    }
}
