//! The calls that a tenants file comes to: tried in a dry run, and then made.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, anyhow};
use reqwest::{Method, StatusCode};
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use super::Step;
use super::file::{Entry, Kind, TenantsFile};
use crate::client::{Client, Refusal};

/// A dry run takes 200, and those of the companies above must fit beside these.
const CALLS_PER_DRY_RUN: usize = 195;

#[derive(Serialize)]
pub(super) struct Call {
    pub method: &'static str,
    pub path: String,
    pub body: Value,
    /// Stands in later calls for the id of the company that this one creates.
    pub placeholder: Option<Uuid>,
}

pub(super) struct Planned<'a> {
    pub entry: &'a Entry,
    pub step: Step,
    pub call: Option<Call>,
    /// The places in the plan of the companies that it is listed under.
    pub under: Vec<usize>,
}

pub(super) struct Plan<'a>(pub Vec<Planned<'a>>);

impl Plan<'_> {
    /// Also takes out the calls that would bring a leaver back.
    pub async fn check(&mut self, client: &Client, file: &TenantsFile) -> Result<()> {
        self.refuse_repeats(file)?;
        let calls = Vec::from_iter((0..self.0.len()).filter(|place| self.0[*place].call.is_some()));
        // Any user may name one of these, so every part has them.
        let roles = Vec::from_iter(calls.iter().copied().filter(|place| self.0[*place].entry.kind == Kind::Role));
        for some in calls.chunks(CALLS_PER_DRY_RUN.saturating_sub(roles.len()).max(1)) {
            let Some((place, error)) = self.first_refusal(client, some, &roles).await else { continue };
            let status = error.downcast_ref::<Refusal>().map(|refusal| refusal.status);
            // An earlier part may free the domain or the address that this one wants.
            let follows_changes = self.0.iter().take(some[0]).any(|earlier| earlier.step.action == "update");
            if follows_changes && status == Some(StatusCode::CONFLICT) {
                eprintln!("warning: unless an earlier change in the file settles it, this will be refused: {error}");
                continue;
            }
            return match place {
                Some(place) => Err(anyhow!("{}\nNothing was changed.", located(file, self.0[place].entry, &error))),
                None if status == Some(StatusCode::NOT_FOUND) => {
                    eprintln!("warning: this stack is too old to check the file first; upgrade it");
                    self.do_without_allow_leavers();
                    Ok(())
                }
                None => Err(error),
            };
        }
        Ok(())
    }

    /// Tries the calls at these places, with those that they need. Gives the refusal and its place.
    async fn first_refusal(
        &mut self,
        client: &Client,
        some: &[usize],
        roles: &[usize],
    ) -> Option<(Option<usize>, anyhow::Error)> {
        loop {
            let with_parents = some.iter().flat_map(|place| self.0[*place].under.iter().chain([place])).chain(roles);
            let tried = Vec::from_iter(BTreeSet::from_iter(
                with_parents.copied().filter(|place| self.0[*place].call.is_some()),
            ));
            let calls = Vec::from_iter(tried.iter().map(|place| &self.0[*place].call));
            let error = client.call(Method::POST, "/v2/dry-runs", Some(&json!({"calls": calls}))).await.err()?;
            let refusal = error.downcast_ref::<Refusal>();
            let place =
                refusal.and_then(|refusal| tried.get(refusal.parameter("call")?.parse::<usize>().ok()?)).copied();
            match place {
                Some(place) if is_about_leaver(&error) => {
                    self.0[place].call = None;
                    self.0[place].step.skip_leaver();
                }
                _ if error.to_string().contains("unknown field `allowLeavers`") && self.do_without_allow_leavers() => {
                    eprintln!("warning: this stack is too old to tell who has left, so nobody is skipped; upgrade it");
                }
                _ => return Some((place, error)),
            }
        }
    }

    /// For a stack of an earlier release. Says whether any call had the field.
    fn do_without_allow_leavers(&mut self) -> bool {
        let bodies = self.0.iter_mut().filter_map(|planned| planned.call.as_mut()?.body.as_object_mut());
        bodies.filter_map(|body| body.remove("allowLeavers")).count() > 0
    }

    /// A large file takes several dry runs, and none of them sees what another claimed.
    fn refuse_repeats(&self, file: &TenantsFile) -> Result<()> {
        let mut claimed = HashMap::new();
        for Planned { entry, .. } in &self.0 {
            let names: &[&str] = match entry.kind {
                Kind::Tmc | Kind::Org => &["id", "emailDomains"],
                Kind::App => &["id"],
                Kind::ApiUser => &["clientId"],
                _ => &[],
            };
            for (name, value) in names.iter().filter_map(|name| Some((*name, entry.fields.get(*name)?))) {
                let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                for text in values.iter().filter_map(Value::as_str) {
                    let line = file.line(entry, name);
                    let spelling = if name == "emailDomains" { text.trim().to_lowercase() } else { text.to_owned() };
                    let first = *claimed.entry((name, entry.kind == Kind::App, spelling)).or_insert(line);
                    anyhow::ensure!(
                        first == line,
                        "line {line}: {}: {name}: {text} is in line {first} too",
                        entry.label()
                    );
                }
            }
        }
        Ok(())
    }

    /// `steps` gains each one as it is done, so that a secret is shown even if a later call fails.
    pub async fn carry_out(self, client: &Client, file: &TenantsFile, steps: &mut Vec<Step>) -> Result<()> {
        let mut ids: Vec<(String, String)> = Vec::new();
        for Planned { entry, mut step, call, .. } in self.0 {
            if let Some(Call { method, path, body, placeholder }) = call {
                let filled =
                    |text: String| ids.iter().fold(text, |text, (placeholder, id)| text.replace(placeholder, id));
                let body: Value = serde_json::from_str(&filled(body.to_string()))?;
                let answer =
                    client.call(method.parse()?, &filled(path), Some(&body).filter(|body| !body.is_null())).await;
                if answer.as_ref().is_err_and(is_about_leaver) {
                    step.skip_leaver();
                    steps.push(step);
                    continue;
                }
                let answer = answer.map_err(|error| located(file, entry, &error))?;
                step.id = id_of(&answer);
                ids.extend(placeholder.map(|id| id.to_string()).zip(step.id.clone()));
                let is_news =
                    |name: &&str| body.get(name).is_none() && answer.get(name).is_some_and(|value| *value != json!([]));
                let news = ["clientSecret", "secret", "redirectUri", "entityId", "acsUrl", "warnings"]
                    .into_iter()
                    .filter(is_news);
                step.details = news.map(|name| (name, answer[name].clone())).collect();
            }
            steps.push(step);
        }
        Ok(())
    }
}

impl Step {
    fn skip_leaver(&mut self) {
        self.action = "skip";
        self.changes =
            vec!["skipped: the company's directory says that they have left; --allow-leavers brings them back".into()];
    }
}

fn is_about_leaver(error: &anyhow::Error) -> bool {
    error.downcast_ref::<Refusal>().is_some_and(|refusal| refusal.parameter("reason") == Some("LEAVER"))
}

pub(super) fn id_of(resource: &Value) -> Option<String> {
    resource["id"].as_str().or(resource["clientId"].as_str()).map(str::to_owned)
}

/// The error, with the line of the field that it names.
pub(super) fn located(file: &TenantsFile, entry: &Entry, error: &anyhow::Error) -> anyhow::Error {
    let field = error.downcast_ref::<Refusal>().and_then(|refusal| refusal.parameter("field"));
    anyhow!("line {}: {}: {error:#}", file.line(entry, field.unwrap_or_default()), entry.label())
}
