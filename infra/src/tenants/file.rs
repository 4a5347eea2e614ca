//! The tenants file, checked as far as can be before anything is sent. Every error names its line.

use airside_shared::directory::api_users::NewApiUser;
use airside_shared::directory::companies::CompanyFields;
use airside_shared::directory::groups::GroupChange;
use airside_shared::directory::roles::RoleFields;
use airside_shared::directory::users::UserFields;
use airside_shared::events::webhooks::WebhookFields;
use airside_shared::oauth::apps::AppFields;
use airside_shared::partner::config::{PartnerConfig, merged, unknown_inner_field};
use airside_shared::sso::connections::ConnectionFields;
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::difference::is_same_provider;
use super::variables::{Environment, substituted};
use crate::yaml::Document;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Tmc,
    Org,
    Connection,
    App,
    PartnerConfig,
    ApiUser,
    User,
    Role,
    Group,
    Webhook,
}

impl Kind {
    /// The keys under which other entries are listed, in the order in which they are applied.
    fn children(parent: Option<Self>) -> Vec<(&'static str, Self)> {
        let own = [
            ("users", Self::User),
            ("connections", Self::Connection),
            ("partnerConfig", Self::PartnerConfig),
            ("apiUsers", Self::ApiUser),
            ("groups", Self::Group),
        ];
        // First, so that they hear of the people whom the same file makes.
        let webhooks = ("webhooks", Self::Webhook);
        match parent {
            None => vec![webhooks, ("roles", Self::Role), ("tmcs", Self::Tmc), ("apps", Self::App)],
            Some(Self::Tmc) => [&[webhooks, ("organisations", Self::Org), ("apps", Self::App)], &own[..]].concat(),
            Some(Self::Org) => [&[webhooks], &own[..]].concat(),
            Some(_) => Vec::new(),
        }
    }

    /// What it is called, and the field that tells it from its siblings.
    fn naming(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Tmc => ("TMC", Some("name")),
            Self::Org => ("organisation", Some("name")),
            Self::Connection => ("connection", Some("type")),
            Self::App => ("app", Some("name")),
            Self::PartnerConfig => ("partner config", None),
            Self::ApiUser => ("API user", Some("clientId")),
            Self::User => ("user", Some("email")),
            Self::Role => ("role", Some("name")),
            Self::Group => ("group", Some("displayName")),
            Self::Webhook => ("webhook", Some("url")),
        }
    }
}

pub(super) struct Entry {
    pub kind: Kind,
    /// As the API takes them.
    pub fields: Map<String, Value>,
    pub children: Vec<Entry>,
    /// Only for a connection.
    pub told_apart_by: Distinction,
    /// For `partnerConfig: null`.
    pub is_removed: bool,
    pointer: String,
}

/// The least that tells a connection from the others in its list. The rest of it can be changed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Distinction {
    Type,
    Provider,
    Domains,
}

impl Distinction {
    fn of(connection: &Value, list: &[Value]) -> Self {
        if list.iter().filter(|other| is_same_provider(other, connection)).count() > 1 {
            Self::Domains
        } else if list.iter().filter(|other| other["type"] == connection["type"]).count() > 1 {
            Self::Provider
        } else {
            Self::Type
        }
    }
}

impl Entry {
    pub fn label(&self) -> String {
        let (noun, field) = self.kind.naming();
        field
            .and_then(|field| self.fields.get(field)?.as_str())
            .map_or_else(|| noun.to_owned(), |name| format!("{noun} {name}"))
    }
}

pub(crate) struct TenantsFile {
    document: Document,
    pub(super) entries: Vec<Entry>,
}

impl TenantsFile {
    pub fn parse(text: &str, environment: Environment) -> Result<Self> {
        let mut file = Self { document: Document::parse(text)?, entries: Vec::new() };
        let mut root = file.document.root.clone();
        file.interpolate(&mut root, "", environment)?;
        let mut root = root.as_object().cloned().context("line 1: expected the keys roles, tmcs and apps")?;
        file.entries = file.take_children(None, &mut root, "")?;
        if let Some(key) = root.keys().next() {
            bail!(
                "line {}: unknown key {key}; expected tmcs or apps, or roles or webhooks",
                file.document.line(&format!("/{key}"))
            );
        }
        Ok(file)
    }

    /// `field` is written as the API names it: `subjectToken.url`, `roles[0]`.
    pub(super) fn line(&self, entry: &Entry, field: &str) -> usize {
        self.document.line(&format!("{}/{}", entry.pointer, field.replace(['.', '['], "/").replace(']', "")))
    }

    /// After parsing, so that a variable's value is only ever text. `$${` stands for `${`.
    fn interpolate(&self, value: &mut Value, pointer: &str, environment: Environment) -> Result<()> {
        match value {
            Value::Array(items) => items
                .iter_mut()
                .enumerate()
                .try_for_each(|(index, item)| self.interpolate(item, &format!("{pointer}/{index}"), environment)),
            Value::Object(entries) => entries
                .iter_mut()
                .try_for_each(|(key, item)| self.interpolate(item, &format!("{pointer}/{key}"), environment)),
            Value::String(text) => {
                *text =
                    substituted(text, environment).with_context(|| format!("line {}", self.document.line(pointer)))?;
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn take_children(
        &self,
        parent: Option<Kind>,
        fields: &mut Map<String, Value>,
        pointer: &str,
    ) -> Result<Vec<Entry>> {
        let mut children = Vec::new();
        for (key, kind) in Kind::children(parent) {
            let key = match (key, fields.contains_key(key), fields.contains_key("organizations")) {
                ("organisations", true, true) => {
                    bail!("line {}: use organisations or organizations, not both", self.document.line(pointer))
                }
                ("organisations", _, true) => "organizations",
                _ => key,
            };
            let pointer = format!("{pointer}/{key}");
            match fields.remove(key) {
                Some(Value::Null) if kind == Kind::PartnerConfig && self.document.why_blank(&pointer).is_none() => {
                    children.push(Entry { is_removed: true, ..self.entry(kind, &json!({}), pointer)? });
                }
                None | Some(Value::Null) => {}
                Some(one) if kind == Kind::PartnerConfig => children.push(self.entry(kind, &one, pointer)?),
                Some(Value::Array(items)) => {
                    let mut seen = std::collections::HashSet::new();
                    for (index, item) in items.iter().enumerate() {
                        let mut entry = self.entry(kind, item, format!("{pointer}/{index}"))?;
                        if kind == Kind::Connection {
                            entry.told_apart_by = Distinction::of(item, &items);
                        }
                        let is_new = seen.insert((entry.label().to_lowercase(), item["id"].to_string()));
                        ensure!(
                            is_new || kind == Kind::Connection,
                            "line {}: {} is listed twice",
                            self.line(&entry, ""),
                            entry.label()
                        );
                        children.push(entry);
                    }
                }
                Some(_) => bail!("line {}: {key} must be a list", self.document.line(&pointer)),
            }
        }
        Ok(children)
    }

    /// Only a `null` that someone wrote may remove anything.
    fn find_blank(&self, fields: &Map<String, Value>, pointer: &str) -> Option<(String, String)> {
        fields.iter().find_map(|(name, value)| {
            let pointer = format!("{pointer}/{name}");
            match value {
                Value::Object(inner) => self.find_blank(inner, &pointer),
                Value::Null => self.document.why_blank(&pointer).map(|problem| (pointer, problem)),
                _ => None,
            }
        })
    }

    fn entry(&self, kind: Kind, value: &Value, pointer: String) -> Result<Entry> {
        let ((noun, naming_field), line) = (kind.naming(), self.document.line(&pointer));
        let mut fields =
            value.as_object().cloned().with_context(|| format!("line {line}: a {noun} must be a mapping of fields"))?;
        if let Some(field) = naming_field.filter(|field| !fields.contains_key(*field)) {
            bail!("line {line}: each {noun} needs {field}, by which the next run finds it");
        }
        let children = self.take_children(Some(kind), &mut fields, &pointer)?;
        let mut entry = Entry { kind, fields, children, told_apart_by: Distinction::Type, is_removed: false, pointer };
        // YAML reads a list without its last item as null, which the API would take for "leave it as it is".
        let lists = ["roles", "appRoles", "emailDomains", "redirectUris", "postLogoutRedirectUris", "events"];
        let emptied = lists.into_iter().find(|name| entry.fields.get(*name).is_some_and(Value::is_null));
        if let Some(name) = emptied.filter(|_| kind != Kind::Connection) {
            bail!("line {}: {}: {name} has no value; write [] for none", self.line(&entry, name), entry.label());
        }
        if let Some((pointer, problem)) = self.find_blank(&entry.fields, &entry.pointer) {
            bail!("line {}: {}: {problem}", self.document.line(&pointer), entry.label());
        }
        if let Some(branding) = entry.fields.get_mut("branding").filter(|branding| branding.is_null()) {
            *branding = json!({"logoUrl": null, "color": null});
        }
        let fields = Value::Object(entry.fields.clone());
        let checked = match kind {
            Kind::Tmc | Kind::Org => check::<CompanyFields>(fields),
            Kind::Connection => check::<ConnectionFields>(fields),
            Kind::App => check::<AppFields>(fields),
            Kind::PartnerConfig => check_partner_config(&entry.fields),
            Kind::ApiUser => check_api_user(fields),
            Kind::User if fields.get("keepCredentials").is_some() => {
                Err(("keepCredentials".into(), "a file names a user by their address, and so cannot change it".into()))
            }
            Kind::User => check::<UserFields>(fields),
            Kind::Role => check::<RoleFields>(fields),
            Kind::Webhook => check::<WebhookFields>(fields),
            Kind::Group => check::<GroupChange>(
                entry.fields.clone().into_iter().filter(|(name, _)| name != "displayName").collect(),
            ),
        };
        checked.map_err(|(field, problem)| {
            let lists = Vec::from_iter(Kind::children(Some(kind)).into_iter().map(|(key, _)| key)).join(", ");
            let advice = match () {
                () if problem.starts_with("unknown field") && !lists.is_empty() && !field.contains('.') => {
                    format!(", or {lists}")
                }
                () if problem.ends_with("expected a string") => "; put it in quotes".to_owned(),
                () => String::new(),
            };
            anyhow!("line {}: {}: {field}: {problem}{advice}", self.line(&entry, &field), entry.label())
        })?;
        Ok(entry)
    }
}

/// With the API's own types. The error is the field and its problem.
fn check<T: DeserializeOwned>(fields: Value) -> Result<(), (String, String)> {
    serde_path_to_error::deserialize::<_, T>(fields)
        .map(drop)
        .map_err(|error| (error.path().to_string(), error.inner().to_string()))
}

/// The file may have just a part of a callback, so the rest is left to the stack.
fn check_partner_config(fields: &Map<String, Value>) -> Result<(), (String, String)> {
    if let Some(path) = unknown_inner_field(fields) {
        return Err((path, "unknown field".to_owned()));
    }
    let names_only =
        |(name, value): (&String, &Value)| (name.clone(), if value.is_object() { Value::Null } else { value.clone() });
    check::<PartnerConfig>(merged(&Value::Null, &fields.iter().map(names_only).collect()))
}

/// The API passes over unknown fields here, for partners' sake. In a file they are typing mistakes.
fn check_api_user(mut fields: Value) -> Result<(), (String, String)> {
    let known = ["clientId", "clientSecret", "name", "role", "tokensPerMinute", "jwks", "jwksUrl"];
    if let Some(name) = fields.as_object().into_iter().flat_map(Map::keys).find(|name| !known.contains(&name.as_str()))
    {
        return Err((name.clone(), format!("unknown field, expected one of {}", known.join(", "))));
    }
    (fields["tmcId"], fields["orgId"]) = (json!(uuid::Uuid::nil()), json!(uuid::Uuid::nil()));
    check::<NewApiUser>(fields)
}
