//! `airside users import`: streams a file of users to the API, a hundred rows at a time.

use std::path::PathBuf;

use airside_shared::clock::Clock;
use airside_shared::user_file::{Choices, Row, UserRows};
use anyhow::{Context, Result, anyhow, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;
use serde_json::{Value, json};

use super::import_report::Report;
use super::people::send_invitation;
use crate::client::{Client, Target};

const BATCH: usize = 100;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  airside users import people.csv --org Acme --dry-run
  airside users import staff.xlsx --org Acme --map 'Employee ID=externalId' --status 'On leave=active'
  airside users import export.csv --org Acme --update

It reads CSV, .xlsx, JSON and pg_dump's plain format, and knows the exports of Entra ID, Google Workspace, Okta, Auth0,
Keycloak and Supabase. Only an e-mail address is required. It is safe to run again. See docs/import.md.")]
pub(crate) struct Args {
    file: PathBuf,
    /// The company that the users join: its name, a domain of its, or its id; by default your own organisation
    #[arg(long, value_name = "COMPANY")]
    org: Option<String>,
    /// Mail an invitation to each active user whom this run creates
    #[arg(long)]
    invite: bool,
    /// Check every row, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Change the name, external id, roles and active state of users who exist; never a password
    #[arg(long)]
    update: bool,
    /// Recreate or reactivate people whom the company's directory has deleted or deactivated; by default they are skipped
    #[arg(long)]
    allow_leavers: bool,
    /// Read a column as a field: email, name, givenName, familyName, externalId, roles, appRoles, passwordHash, status,
    /// isActive, isInactive, inactiveSince or inactiveUntil
    #[arg(long, value_name = "HEADER=field", value_parser = split_at_last_equals)]
    map: Vec<(String, String)>,
    /// Pass a column over
    #[arg(long, value_name = "HEADER")]
    ignore: Vec<String>,
    /// Say what a word in a status column means: active or inactive. With no word, what an empty cell means
    #[arg(long, value_name = "WORD=active", value_parser = split_at_last_equals)]
    status: Vec<(String, String)>,
    /// The workbook's sheet, where several have users
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The file's encoding, such as utf-8, cp949 or windows-1252, where it cannot be told
    #[arg(long)]
    encoding: Option<String>,
    /// The character between cells, or "tab", where it cannot be told
    #[arg(long)]
    delimiter: Option<String>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

fn split_at_last_equals(text: &str) -> Result<(String, String)> {
    text.rsplit_once('=')
        .map(|(left, right)| (left.to_owned(), right.to_owned()))
        .context("expected an = between two names")
}

impl Args {
    fn choices(&self) -> Choices {
        Choices {
            encoding: self.encoding.clone(),
            delimiter: self.delimiter.clone(),
            sheet: self.sheet.clone(),
            map: self.map.clone(),
            ignore: self.ignore.clone(),
            statuses: self.status.clone(),
            update: self.update,
            now: Clock::default().now(),
        }
    }
}

pub(crate) async fn run(args: &Args) -> Result<()> {
    let name = args.file.display();
    let file = std::fs::File::open(&args.file).with_context(|| format!("cannot open {name}"))?;
    let progress = ProgressBar::new(file.metadata()?.len());
    progress.set_style(ProgressStyle::with_template("{wide_bar} {percent}% {msg}, {eta} left")?);
    let mut rows = UserRows::open(progress.wrap_read(file), &args.choices()).with_context(|| name.to_string())?;
    progress.reset_eta();
    for notice in &rows.notices {
        progress.suspend(|| eprintln!("{name}: {notice}"));
    }
    let client = args.target.client()?;
    let org = client.company(args.org.as_deref()).await?;

    let mut report = Report::new(args.dry_run, args.update, &org);
    loop {
        let batch = rows.by_ref().take(BATCH).collect::<Result<Vec<_>>>().with_context(|| name.to_string())?;
        let Some(first_line) = batch.first().map(|row| row.line) else { break };
        let stopped =
            || format!("stopped at line {first_line}; the rows before it are in, and it is safe to run this again");
        for remark in send(&client, args, &org["id"], batch, &mut report).await.with_context(stopped)? {
            progress.suspend(|| eprintln!("{name}: {remark}"));
        }
        progress.set_message(format!("{} rows", report.rows()));
    }
    progress.finish_and_clear();

    if report.created_inactive > 0 {
        eprintln!("{name}: new users who are inactive, as the file says: {}", report.created_inactive);
    }
    if args.invite && !args.dry_run {
        eprintln!("{name}: invitations sent: {}", report.invited);
    }
    if let Some(warning) = report.warning() {
        eprintln!("{name}: warning: {warning}");
    }
    println!("{}", if args.json { serde_json::to_string_pretty(&report)? } else { report.to_string() });
    ensure!(report.refused == 0, "some rows were refused; mend them and run this again");
    ensure!(
        report.not_invited == 0,
        "{} new users were not invited; use `airside users invite` for them",
        report.not_invited
    );
    Ok(())
}

/// Gives what there is to say of the rows, in the file's order.
async fn send(
    client: &Client,
    args: &Args,
    org_id: &Value,
    batch: Vec<Row>,
    report: &mut Report,
) -> Result<Vec<String>> {
    let users: Vec<_> = batch.iter().filter_map(|row| row.user.as_ref().ok()).collect();
    let mut body = json!({"orgId": org_id, "dryRun": args.dry_run, "users": users});
    for (name, _) in
        [("update", args.update), ("allowLeavers", args.allow_leavers)].into_iter().filter(|(_, is_set)| *is_set)
    {
        body[name] = true.into();
    }
    let answer = client.call(Method::POST, "/v2/user-imports", Some(&body)).await?;
    let mut results = answer["results"].as_array().into_iter().flatten();
    let mut remarks = Vec::new();
    for Row { line, user } in batch {
        let user = match user {
            Ok(user) => user,
            Err(message) => {
                remarks.extend(report.add(line, &Value::Null, &json!({"message": message})));
                continue;
            }
        };
        let result = results.next().context("the answer lacks a row")?;
        remarks.extend(report.add(line, &user, result));
        if let Some(pid) = result["id"].as_str().filter(|_| args.invite && user["isActive"] != false) {
            // After one refusal, usually the hour's limit, the rest are only named.
            let sent = if report.not_invited == 0 {
                send_invitation(client, pid).await
            } else {
                Err(anyhow!("an earlier one was refused"))
            };
            report.invited += u64::from(sent.is_ok());
            report.not_invited += u64::from(sent.is_err());
            remarks.extend(sent.err().map(|error| format!("line {line}: {} was not invited: {error}", user["email"])));
        }
    }
    Ok(remarks)
}
