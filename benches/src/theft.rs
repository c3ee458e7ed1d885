//! The time that a virtual machine loses to its host. It stalls parallel runs more than serial ones.

/// The ticks of all processors so far: those stolen, and those in use or stolen.
pub struct Theft(Option<(f64, f64)>);

impl Theft {
    pub fn watch() -> Theft {
        let read = || -> Option<(f64, f64)> {
            let text: String = std::fs::read_to_string("/proc/stat").ok()?;
            let ticks: Vec<f64> =
                text.split_whitespace().skip(1).map_while(|word: &str| word.parse().ok()).collect();
            let &[user, nice, system, _, _, _, _, stolen, ..] = &ticks[..] else { return None };
            Some((stolen, user + nice + system + stolen))
        };
        Theft(read())
    }

    /// A sentence on the share stolen since `watch`, if that is worth one.
    pub fn remark(&self) -> String {
        match self.0.zip(Theft::watch().0).map(|(then, now)| 100.0 * (now.0 - then.0) / (now.1 - then.1)) {
            Some(share) if share >= 2.0 => {
                format!("The host took {share:.0}% of the processor time during this experiment.\n")
            }
            _ => String::new(),
        }
    }
}
