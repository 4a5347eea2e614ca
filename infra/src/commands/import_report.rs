//! How the rows of an import fared.

use std::collections::{BTreeMap, HashSet};
use std::hash::BuildHasher;

use airside_shared::directory::Email;
use serde::Serialize;
use serde_json::{Value, json};

/// Beyond this, rows are still printed and counted, but `--json` lists no more.
const MAX_LISTED: usize = 10_000;
const DOMAINS_NAMED: usize = 5;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Report {
    dry_run: bool,
    created: u64,
    /// Of `created`.
    pub created_inactive: u64,
    updated: u64,
    existing: u64,
    /// Of `existing`.
    differing: u64,
    pub refused: u64,
    skipped: u64,
    /// Those whom the company's directory has deleted or deactivated.
    skipped_leavers: Vec<Value>,
    #[serde(skip)]
    pub invited: u64,
    #[serde(skip)]
    pub not_invited: u64,
    bad_rows: Vec<Value>,
    /// Those that were updated, or that `--update` would change.
    differing_rows: Vec<Value>,
    /// How many new users have an address in each domain that is not the company's.
    outside_domains: BTreeMap<String, u64>,
    #[serde(skip)]
    updates: bool,
    #[serde(skip)]
    own_domains: Vec<Value>,
    /// Hashes of the addresses and external ids that a dry run has promised. A real run finds those in the stack.
    #[serde(skip)]
    promised: HashSet<u64>,
}

impl Report {
    pub fn new(dry_run: bool, updates: bool, company: &Value) -> Self {
        let own_domains = company["emailDomains"].as_array().cloned().unwrap_or_default();
        Self { dry_run, updates, own_domains, ..Self::default() }
    }

    pub fn rows(&self) -> u64 {
        self.created + self.updated + self.existing + self.refused + self.skipped
    }

    /// Counts a row by the API's result for it, and gives what there is to say of it.
    pub fn add(&mut self, line: u64, user: &Value, result: &Value) -> Option<String> {
        let email = Email::parse("email", user["email"].as_str().unwrap_or_default()).ok();
        let clash = email
            .as_ref()
            .filter(|_| self.dry_run && result["status"] == "CREATED")
            .and_then(|email| self.clash_of(email, user));
        let result = clash.as_ref().unwrap_or(result);
        let fields = Vec::from_iter(result["differences"].as_array().into_iter().flatten().filter_map(Value::as_str));
        let verb = match result["status"].as_str() {
            Some("CREATED") => {
                self.created += 1;
                self.created_inactive += u64::from(user["isActive"] == false);
                let domain = email?.as_str().rsplit('@').next()?.to_owned();
                if !self.own_domains.iter().any(|own| *own == domain) {
                    *self.outside_domains.entry(domain).or_default() += 1;
                }
                return None;
            }
            Some("EXISTS") => {
                self.existing += 1;
                self.differing += u64::from(!fields.is_empty());
                "differs in"
            }
            Some("UPDATED") => {
                self.updated += 1;
                if self.dry_run { "would get a new" } else { "got a new" }
            }
            _ if result["reason"] == "LEAVER" => {
                self.skipped += 1;
                list(&mut self.skipped_leavers, json!({"line": line, "email": email}));
                return Some(format!(
                    "line {line}: {} was skipped: the company's directory says that they have left",
                    email?
                ));
            }
            _ => {
                let message = result["message"].as_str().unwrap_or_default();
                self.refused += 1;
                list(&mut self.bad_rows, json!({"line": line, "message": message}));
                return Some(format!("line {line}: {message}"));
            }
        };
        let email = email.filter(|_| !fields.is_empty())?;
        list(&mut self.differing_rows, json!({"line": line, "email": email, "fields": fields}));
        let state = match user["isActive"].as_bool().filter(|_| fields.contains(&"isActive")) {
            Some(true) => " (active in the file)",
            Some(false) => " (inactive in the file)",
            None => "",
        };
        Some(format!("line {line}: {email} {verb} {}{state}", fields.join(", ")))
    }

    /// What a real run would say of a row that clashes with an earlier one.
    fn clash_of(&mut self, email: &Email, user: &Value) -> Option<Value> {
        let [address, external_id] = [("email", Some(email.as_str())), ("externalId", user["externalId"].as_str())]
            .map(|(field, text)| text.map(|text| self.promised.hasher().hash_one((field, text))));
        if self.promised.contains(&address?) {
            return Some(json!({"status": "EXISTS"}));
        }
        if external_id.is_some_and(|id| self.promised.contains(&id)) {
            return Some(json!({"message": "Another user of this company has this externalId."}));
        }
        self.promised.extend(address.into_iter().chain(external_id));
        None
    }

    pub fn warning(&self) -> Option<String> {
        let mut domains = Vec::from_iter(&self.outside_domains);
        domains.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let named =
            Vec::from_iter(domains.iter().take(DOMAINS_NAMED).map(|(domain, count)| format!("{count} at {domain}")));
        let more = if domains.len() > DOMAINS_NAMED { ", and more" } else { "" };
        (!domains.is_empty()).then(|| {
            let named = named.join(", ");
            format!("addresses outside the company's domains: {named}{more}. Check them for typing mistakes; they cannot use its SSO")
        })
    }
}

fn list(rows: &mut Vec<Value>, row: Value) {
    rows.extend((rows.len() < MAX_LISTED).then_some(row));
}

impl std::fmt::Display for Report {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let would = if self.dry_run { "would be " } else { "" };
        write!(out, "{} {would}created, ", self.created)?;
        if self.updates {
            write!(out, "{} {would}updated, ", self.updated)?;
        }
        write!(out, "{} already there, {} refused", self.existing, self.refused)?;
        if self.skipped > 0 {
            write!(out, "\nLeavers skipped: {}. Add --allow-leavers to bring them back.", self.skipped)?;
        }
        if self.differing > 0 {
            write!(
                out,
                "\nThe file differs for {} of those already there. Add --update to change them.",
                self.differing
            )?;
        }
        Ok(())
    }
}
