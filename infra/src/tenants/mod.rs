//! A YAML file of tenants, and the API calls that make a stack match it.

mod difference;
mod file;
mod plan;
mod variables;

use anyhow::{Result, bail, ensure};
pub(crate) use file::TenantsFile;
use file::{Distinction, Entry, Kind};
use plan::{Call, Plan, Planned};
use serde::Serialize;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;

use crate::client::Client;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Step {
    pub action: &'static str,
    pub resource: String,
    pub id: Option<String>,
    pub changes: Vec<String>,
    /// From the answer: a secret that is shown once, the values for an IdP, warnings.
    pub details: Value,
}

pub(crate) struct Applier<'a> {
    client: &'a Client,
    file: &'a TenantsFile,
    pub dry_run: bool,
    pub resend_secrets: bool,
    pub allow_leavers: bool,
    pub steps: Vec<Step>,
}

/// The company that an entry is listed under.
#[derive(Clone, Default)]
struct Parent {
    org_id: String,
    tmc_id: String,
    /// It is still to be created, and so is all that is under it.
    is_pending: bool,
    /// Where it and its TMC are in the plan.
    places: Vec<usize>,
}

impl<'a> Applier<'a> {
    pub fn new(client: &'a Client, file: &'a TenantsFile) -> Self {
        Self { client, file, dry_run: false, resend_secrets: false, allow_leavers: false, steps: Vec::new() }
    }

    /// Works out every call, has the stack try them all, and only then makes them.
    pub async fn apply_all(&mut self) -> Result<()> {
        let mut plan = self.plan().await?;
        plan.check(self.client, self.file).await?;
        if self.dry_run {
            self.steps = plan.0.into_iter().map(|planned| planned.step).collect();
            return Ok(());
        }
        plan.carry_out(self.client, self.file, &mut self.steps).await
    }

    async fn plan(&self) -> Result<Plan<'a>> {
        let mut plan = Vec::new();
        let mut queue: Vec<_> = self.file.entries.iter().rev().map(|entry| (entry, Parent::default())).collect();
        while let Some((entry, parent)) = queue.pop() {
            let planned =
                self.plan_for(entry, &parent).await.map_err(|error| plan::located(self.file, entry, &error))?;
            let pending_id = planned.call.as_ref().and_then(|call| call.placeholder).map(|id| id.to_string());
            let org_id = planned.step.id.clone().or(pending_id).unwrap_or_default();
            let tmc_id = if entry.kind == Kind::Tmc { org_id.clone() } else { parent.tmc_id };
            let places = [parent.places, vec![plan.len()]].concat();
            let own = Parent { org_id, tmc_id, is_pending: planned.step.id.is_none(), places };
            queue.extend(entry.children.iter().rev().map(|child| (child, own.clone())));
            plan.push(planned);
        }
        Ok(Plan(plan))
    }

    async fn plan_for(&self, entry: &'a Entry, parent: &Parent) -> Result<Planned<'a>> {
        let (collection, mut wanted) = placed(entry, parent);
        if entry.kind == Kind::Webhook && parent.org_id.is_empty() {
            wanted["companyId"] = self.platform_id().await?;
        }
        for (name, value) in entry.fields.iter().filter(|(name, _)| !parent.is_pending || *name == "type") {
            let is_same = wanted[name].to_string().eq_ignore_ascii_case(&value.to_string());
            ensure!(is_same, "{name} contradicts the entry's place in the file; leave it out");
        }
        let current = if parent.is_pending { None } else { self.find(entry, &collection, &wanted).await? };
        // The company proved those itself, so the file's author may not know of them.
        if let Some((listed, current)) =
            wanted.get_mut("emailDomains").and_then(Value::as_array_mut).zip(current.as_ref())
        {
            let proved = current["provedDomains"].as_array().into_iter().flatten();
            listed.extend(Vec::from_iter(proved.filter(|domain| !listed.contains(domain)).cloned()));
        }
        let id = current.as_ref().and_then(plan::id_of);
        let mut changes = Vec::new();
        let call = |method, path, body| Some(Call { method, path, body, placeholder: None });
        let (action, mut call) = match (entry.kind, &current) {
            (_, None) if entry.is_removed => ("keep", None),
            (_, Some(_)) if entry.is_removed => {
                changes.push("removed, which switches its flows off".to_owned());
                ("update", call("DELETE", collection, Value::Null))
            }
            (Kind::Group, None) => bail!("the company has no such group; its directory has to send it by SCIM first"),
            (Kind::PartnerConfig, None) => ("create", call("PATCH", collection, wanted)),
            (kind, None) => {
                if kind == Kind::ApiUser && wanted.get("role").is_none() {
                    changes.push("role: TMC_ADMIN, the default; give a partner the role PARTNER".to_owned());
                }
                let placeholder = matches!(kind, Kind::Tmc | Kind::Org).then(Uuid::new_v4);
                ("create", Some(Call { method: "POST", path: collection, body: wanted, placeholder }))
            }
            (kind, Some(current)) => {
                let patch;
                (patch, changes) = difference::between(kind, current, &wanted, self.resend_secrets)?;
                let path = id.as_ref().map_or(collection.clone(), |id| format!("{collection}/{}", encoded(id)));
                if changes.is_empty() { ("keep", None) } else { ("update", call("PATCH", path, patch)) }
            }
        };
        if let Some(Call { method, body, .. }) = call.as_mut().filter(|_| entry.kind == Kind::User)
            && (*method == "POST" || body["isActive"] == true)
        {
            body["allowLeavers"] = json!(self.allow_leavers || entry.fields.get("allowLeavers") == Some(&json!(true)));
        }
        let step = Step { action, resource: entry.label(), id, changes, details: json!({}) };
        Ok(Planned { entry, step, call, under: parent.places.clone() })
    }

    /// Only a `GLOBAL_ADMIN` belongs to it, and only they may have the platform's webhooks.
    async fn platform_id(&self) -> Result<Value> {
        let mut caller = self.client.call(reqwest::Method::GET, "/v2/whoami", None).await?;
        ensure!(
            caller["roles"].as_array().is_some_and(|roles| roles.contains(&json!("GLOBAL_ADMIN"))),
            "a webhook at the top level is the platform's; list yours under your company"
        );
        Ok(caller["orgId"].take())
    }

    /// By id where the file gives one, and otherwise by what names the entry.
    async fn find(&self, entry: &Entry, collection: &str, wanted: &Value) -> Result<Option<Value>> {
        let text = |field: &str| wanted[field].as_str().unwrap_or_default();
        if let Some(id) = wanted[if entry.kind == Kind::ApiUser { "clientId" } else { "id" }].as_str() {
            return self.client.find(&format!("{collection}/{}", encoded(id))).await;
        }
        let mut found = match entry.kind {
            Kind::PartnerConfig => return self.client.find(collection).await,
            Kind::User => self.client.list(collection, &[("orgId", text("orgId")), ("email", text("email"))]).await?,
            Kind::Role => return self.client.find(&format!("{collection}/{}", encoded(text("name")))).await,
            Kind::Group => self.client.list(collection, &[("orgId", text("orgId"))]).await?,
            Kind::Webhook => self.client.list(collection, &[("companyId", text("companyId"))]).await?,
            _ => self.client.list(collection, &[("tmcId", text("tmcId"))]).await?,
        };
        let is_near = |other: &&Value| {
            other["type"] == wanted["type"] && other["name"].as_str().map(folded) == Some(folded(text("name")))
        };
        let near = found
            .iter()
            .find(is_near)
            .filter(|_| matches!(entry.kind, Kind::Tmc | Kind::Org))
            .map(|other| other["name"].clone());
        found.retain(|candidate| match entry.kind {
            Kind::User => true,
            Kind::Webhook => difference::is_same("url", candidate, wanted),
            Kind::Group => candidate["displayName"] == wanted["displayName"],
            Kind::Connection => {
                candidate["type"] == wanted["type"]
                    && (entry.told_apart_by == Distinction::Type || difference::is_same_provider(candidate, wanted))
                    && (entry.told_apart_by != Distinction::Domains
                        || difference::is_same("emailDomains", candidate, wanted))
            }
            Kind::App => candidate["name"] == text("name").trim() && candidate["tmcId"] == wanted["tmcId"],
            _ => candidate["name"] == text("name").trim() && candidate["type"] == wanted["type"],
        });
        if found.len() > 1 && entry.kind == Kind::Connection {
            found.retain(|candidate| difference::is_same_provider(candidate, wanted));
        }
        if let Some(name) = near.filter(|_| found.is_empty()) {
            bail!(
                "the stack has {name}, which differs only in case, spacing or accents; spell it the same, or give this one an id"
            );
        }
        let remedy = match entry.kind {
            Kind::Connection => "list them all",
            Kind::Webhook => "give each its own URL",
            _ => "give it an id",
        };
        ensure!(found.len() <= 1, "{} in the stack fit this entry; {remedy}, or delete the others", found.len());
        Ok(found.pop())
    }
}

/// The entry's collection, and its fields with those that its place in the file implies.
fn placed(entry: &Entry, Parent { org_id, tmc_id, .. }: &Parent) -> (String, Value) {
    let (collection, implied) = match entry.kind {
        Kind::Tmc => ("/v2/companies".to_owned(), json!({"type": "TMC"})),
        Kind::Org => ("/v2/companies".to_owned(), json!({"type": "ORG", "tmcId": tmc_id})),
        Kind::User => ("/v2/users".to_owned(), json!({"orgId": org_id})),
        Kind::Role => ("/v2/roles".to_owned(), json!({})),
        Kind::Webhook => ("/v2/webhooks".to_owned(), json!({"companyId": org_id})),
        Kind::Group => ("/v2/groups".to_owned(), json!({"orgId": org_id})),
        Kind::ApiUser => ("/v2/api-users".to_owned(), json!({"orgId": org_id, "tmcId": tmc_id})),
        Kind::App if tmc_id.is_empty() => ("/v2/apps".to_owned(), json!({})),
        Kind::App => ("/v2/apps".to_owned(), json!({"tmcId": tmc_id})),
        Kind::Connection => (format!("/v2/companies/{org_id}/connections"), json!({})),
        Kind::PartnerConfig => (format!("/v2/companies/{org_id}/partner-config"), json!({})),
    };
    let implied = implied.as_object().cloned().unwrap_or_default();
    (collection, Value::Object(entry.fields.clone().into_iter().chain(implied).collect()))
}

fn encoded(id: &str) -> String {
    form_urlencoded::byte_serialize(id.as_bytes()).collect()
}

fn folded(name: &str) -> String {
    name.nfkc().filter(|c| !c.is_whitespace()).flat_map(char::to_lowercase).collect()
}
