//! Splitting a row into fields.

use super::number::is_number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delimiter {
    Char(char),
    Spaces,
}

impl Delimiter {
    /// The delimiter of a row of data. A comma comes last, because it may be a decimal mark.
    pub fn of(row: &str) -> Self {
        let unquoted: String = row.trim().split('"').step_by(2).collect::<Vec<_>>().join("x");
        let words = || unquoted.split_whitespace();
        if let Some(found) = [';', '|'].into_iter().find(|&c| unquoted.contains(c)) {
            return Self::Char(found);
        }
        let commas_part = words().any(|word| word.starts_with(',') || word.ends_with(','));
        let spaces_part = words().count() > 1 && words().next().is_some_and(is_number);
        match () {
            () if commas_part => Self::Char(','),
            () if unquoted.contains('\t') && !unquoted.contains("\t\t") => Self::Char('\t'),
            () if unquoted.contains(',') && !spaces_part => Self::Char(','),
            () => Self::Spaces,
        }
    }

    /// The fields, without their quotes and the spaces around them.
    pub fn split(self, row: &str) -> Vec<String> {
        let mut quoted = false;
        let parts = row.split(|c: char| {
            quoted ^= c == '"';
            !quoted && if let Self::Char(own) = self { c == own } else { c.is_whitespace() }
        });
        let bare = |part: &str| {
            // Spreadsheets write `="123"` to keep every digit.
            let part = part.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
            part.trim_start_matches(['"', '=']).trim_end_matches('"').trim().to_owned()
        };
        parts.filter(|part| self != Self::Spaces || !part.is_empty()).map(bare).collect()
    }

    /// A header's names in lower case, with neither units nor punctuation: `w_x [rad/s]` is `wx`.
    pub fn names(self, header: &str) -> Vec<String> {
        let mut depth = 0u32;
        let outside_brackets = |c: &char| {
            depth += u32::from(matches!(c, '[' | '('));
            let outside = depth == 0;
            depth = depth.saturating_sub(matches!(c, ']' | ')').into());
            outside
        };
        let header: String = header.chars().filter(outside_brackets).collect();
        let name = |field: String| field.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        self.split(header.trim_start_matches(['#', '%'])).into_iter().map(name).collect()
    }
}

/// How many fields there are up to the last that holds anything.
pub fn filled(fields: &[String]) -> usize {
    fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
}
