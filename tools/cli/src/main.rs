//! The `otolith` command.

mod input;
mod run;
mod stats;

use std::process::ExitCode;

use clap::Parser;

/// Visual-inertial tracking of camera and IMU recordings.
#[derive(Parser)]
#[command(name = "otolith", version)]
enum Command {
    /// Track a recording.
    Run(run::Arguments),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Run(arguments) => run::run(&arguments),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
