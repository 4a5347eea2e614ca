//! `airside apply`: creates what the file has and the stack lacks, and changes what differs. Only a `null` removes.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::client::Target;
use crate::tenants::{Applier, Step, TenantsFile};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  airside apply tenants.yaml --dry-run
  OKTA_SECRET=… airside apply tenants.yaml

${NAME} in a value is read from the environment. docs/administration.md describes the file.")]
pub(crate) struct Args {
    file: PathBuf,
    /// Show the difference and what the stack would refuse, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Send connections' and callbacks' secrets again; they cannot be read back and compared
    #[arg(long)]
    resend_secrets: bool,
    /// Recreate or reactivate users whom their company's directory has deleted or deactivated; by default they are skipped
    #[arg(long)]
    allow_leavers: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

pub(crate) async fn run(args: &Args) -> Result<()> {
    let name = args.file.display().to_string();
    let bytes = std::fs::read(&args.file).with_context(|| format!("cannot read {name}"))?;
    let text = airside_shared::user_file::decode_whole(&bytes).context(name.clone())?;
    let file = TenantsFile::parse(&text, &|name| std::env::var(name).ok()).context(name.clone())?;
    let client = args.target.client()?;
    client.token().await?;
    let mut applier = Applier::new(&client, &file);
    (applier.dry_run, applier.resend_secrets) = (args.dry_run, args.resend_secrets);
    applier.allow_leavers = args.allow_leavers;
    let outcome = applier.apply_all().await.context(name);

    // Also after a failure: a secret that was made on the way is shown only now.
    if args.json {
        println!("{}", serde_json::to_string_pretty(&applier.steps)?);
    } else if outcome.is_ok() || !applier.steps.is_empty() {
        print(&applier.steps, args.dry_run);
    }
    outcome
}

fn print(steps: &[Step], dry_run: bool) {
    for step in steps.iter().filter(|step| step.action != "keep") {
        let id = step.id.as_ref().map(|id| format!(" ({id})")).unwrap_or_default();
        let sign = match step.action {
            "create" => '+',
            "skip" => '!',
            _ => '~',
        };
        println!("{sign} {}{id}", step.resource);
        step.changes.iter().for_each(|change| println!("    {change}"));
        step.details.as_object().into_iter().flatten().for_each(|(name, value)| println!("    {name}: {value}"));
    }
    let [created, changed, kept, skipped] =
        ["create", "update", "keep", "skip"].map(|action| steps.iter().filter(|step| step.action == action).count());
    let (create, change) = if dry_run { ("to create", "to change") } else { ("created", "changed") };
    let skipped = if skipped > 0 { format!(", {skipped} skipped") } else { String::new() };
    println!("{created} {create}, {changed} {change}, {kept} unchanged{skipped}");
}
