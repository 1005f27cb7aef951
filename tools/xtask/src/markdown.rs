//! Markdown tables, printed a row at a time as the results come in.

const MIN_WIDTH: usize = 6;

pub struct Table {
    widths: Vec<usize>,
}

impl Table {
    /// Prints the head. The first column holds names up to `name_width` long; the others, numbers.
    pub fn start(titles: &[&str], name_width: usize) -> Self {
        let mut widths: Vec<_> = titles.iter().map(|title| title.len().max(MIN_WIDTH)).collect();
        widths[0] = widths[0].max(name_width);
        let rules = widths.iter().enumerate().map(|(column, width)| {
            format!("{}{}", "-".repeat(width - 1), if column == 0 { '-' } else { ':' })
        });
        let rules: Vec<_> = rules.collect();
        let table = Self { widths };
        table.print(titles);
        table.print(&rules);
        table
    }

    pub fn print(&self, cells: &[impl AsRef<str>]) {
        println!("{}", self.row(cells));
    }

    /// With two decimals.
    pub fn print_numbers(&self, name: &str, numbers: &[f64]) {
        let numbers = numbers.iter().map(|number| format!("{number:.2}"));
        self.print(&[name.to_owned()].into_iter().chain(numbers).collect::<Vec<_>>());
    }

    fn row(&self, cells: &[impl AsRef<str>]) -> String {
        let cells = self.widths.iter().enumerate().map(|(column, width)| {
            let text = cells.get(column).map_or(String::new(), |cell| escape(cell.as_ref()));
            if column == 0 { format!("| {text:width$} |") } else { format!(" {text:>width$} |") }
        });
        cells.collect()
    }
}

/// Keeps a folder's name from being read as markup.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if r"\|<>[]*_`&".contains(character) {
            escaped.push('\\');
        }
        escaped.push(if character.is_control() { ' ' } else { character });
    }
    escaped
}

#[test]
fn names_stay_text_and_short_rows_are_padded() {
    let table = Table { widths: vec![8, 3, 2] };
    assert_eq!(table.row(&["a|<b", "1"]), r"| a\|\<b   |   1 |    |");
}
