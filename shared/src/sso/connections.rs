//! Administering a company's connections.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::connection_view::{read_notes, view};
use super::saml_key;
use super::test_sign_in::PassedTest;
use crate::aws::store::{Stored, Transaction, retry};
use crate::field::{self, Changes};
use crate::records::connection::Provider;
use crate::records::{
    Action, AuditEvent, Caller, Company, Connection, NewSecret, News, Page, PageRequest, Tenant, authorize,
    domain_owners, domains, precondition, reach,
};
use crate::secret::random_id;
use crate::{Context, Error, Kind, Result, vault};

pub use super::connection_view::ConnectionView;
pub use super::fields::ConnectionFields;

const MAX_CONNECTIONS: usize = 10;
const MAX_COMPANY_IDS: usize = 100;
const MOST_COUNTED: usize = 1000;

pub(super) async fn load(cx: &Context, company: &Company, id: Uuid) -> Result<Stored<Connection>> {
    let connection = cx.store.get(&Connection::key_of(id)).await?;
    connection.filter(|connection| connection.owner == company.tenant()).ok_or_else(|| Error::not_found("connection"))
}

pub(super) async fn load_to_change(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    id: Uuid,
) -> Result<Stored<Connection>> {
    let connection = load(cx, company, id).await?;
    require_may_change(caller, company, &connection.company_ids, connection.made_by_link)?;
    precondition::check(caller, Some(&connection.item))?;
    Ok(connection)
}

fn require_may_change(
    caller: &Caller,
    company: &Company,
    company_ids: &[Uuid],
    made_by_link: Option<Uuid>,
) -> Result<()> {
    // Whoever chooses its IdP can become anyone whom it signs in.
    if !company_ids.is_empty() {
        authorize(caller, Action::ShareConnection, company.tenant())?;
    }
    caller.require_may_change("connection", made_by_link)
}

async fn load_all(cx: &Context, company: &Company) -> Result<Vec<Stored<Connection>>> {
    cx.store.get_all(&Vec::from_iter(company.connections.iter().map(|route| Connection::key_of(route.id)))).await
}

pub async fn get(cx: &Context, caller: &Caller, company_id: Uuid, id: Uuid) -> Result<ConnectionView> {
    let company = reach::company(cx, caller, Action::ReadConnections, company_id).await?;
    let connection = load(cx, &company, id).await?.item;
    precondition::publish(cx, &connection)?;
    view(cx, &company, connection, &read_notes(cx, &[id]).await?)
}

pub async fn list(cx: &Context, caller: &Caller, company_id: Uuid, page: &PageRequest) -> Result<Page<ConnectionView>> {
    let company = reach::company(cx, caller, Action::ReadConnections, company_id).await?;
    let notes = read_notes(cx, &Vec::from_iter(company.connections.iter().map(|route| route.id))).await?;
    let views = load_all(cx, &company).await?.into_iter().map(|connection| view(cx, &company, connection.item, &notes));
    page.of(views.collect::<Result<_>>()?, |view| view.id.to_string())
}

/// Creates a connection, or with `id` changes one.
pub async fn save(
    cx: &Context,
    caller: &Caller,
    company_id: Uuid,
    id: Option<Uuid>,
    fields: &ConnectionFields,
) -> Result<ConnectionView> {
    let secret = NewSecret::new(vault::Purpose::IdentityProvider, Some(caller));
    retry(|| async {
        let company = reach::company(cx, caller, Action::ChangeConnection, company_id).await?;
        company.require_open(cx.now())?;
        let before = match id {
            Some(id) => Some(load_to_change(cx, caller, &company, id).await?),
            None if company.connections.len() < MAX_CONNECTIONS => None,
            None => return Err(Error::conflict(format!("A company has at most {MAX_CONNECTIONS} connections."))),
        };
        if fields.trust_email == Some(true) {
            authorize(caller, Action::TrustUnverifiedEmail, company.tenant())?;
        }
        let mut writes = Transaction::new();
        let provider =
            fields.provider(cx, before.as_ref().map(|before| &before.provider), &secret, &mut writes).await?;
        let mut connection = match &before {
            Some(before) => with_provider(cx, before, provider, &mut writes),
            None => Connection { made_by_link: caller.setup_link_id(), ..new(cx, &company, provider) },
        };
        let mut changes = apply(fields, &company, &mut connection)?;
        let company_ids = fields.company_ids.clone().map(|ids| Vec::from_iter(BTreeSet::from_iter(ids)));
        if changes.set_with_values("companyIds", &mut connection.company_ids, company_ids) {
            require_siblings(cx, caller, &connection).await?;
            connection.was_shared |= !connection.company_ids.is_empty();
        }
        note_provider_changes(
            fields,
            before.as_ref().map(|before| &before.provider),
            &connection.provider,
            &mut changes,
        );

        let settings = |connection: &Connection| json!(Connection { is_active: true, ..connection.clone() });
        connection.edits += u32::from(before.as_deref().map(settings) != Some(settings(&connection)));
        let notes = read_notes(cx, &[connection.id]).await?;
        if caller.setup_link.is_some() && connection.is_active && !changes.fields().is_empty() && !PassedTest::stands(&notes, &connection)? {
            return Err(Error::conflict(
                "With a set-up link, a connection is on only with settings that have passed a test. Save it with isActive false, test it, and then switch it on.",
            ));
        }

        let mut routed = without_route(&company, connection.id);
        require_no_overlap(&routed, &connection)?;
        saml_key::provide(cx, &mut connection).await?;
        routed.connections.push(connection.route());
        let action = if before.is_some() { "connection.update" } else { "connection.create" };
        AuditEvent::change(cx, caller, company.tenant(), action, connection.id)
            .with_changes(&changes)
            .add_to(cx, &mut writes);
        if let Some(before) = before.as_ref().filter(|before| before.generation != connection.generation) {
            announce_end_of_sessions(cx, before, &mut writes);
        }
        domain_owners::outdate_if_shared(cx, &routed, &mut writes).await?;
        cx.store.commit(writes.save(before.as_ref(), &connection).replace(&company, &routed)).await?;
        precondition::publish(cx, &connection)?;
        view(cx, &company, connection, &notes)
    })
    .await
}

fn new(cx: &Context, company: &Company, provider: Provider) -> Connection {
    let (id, owner, generation) = (Uuid::new_v4(), company.tenant(), random_id());
    Connection {
        id,
        owner,
        is_active: true,
        email_domains: None,
        company_ids: Vec::new(),
        was_shared: false,
        create_users: true,
        generation,
        provider,
        made_by_link: None,
        edits: 0,
        created_at: cx.now(),
    }
}

fn with_provider(cx: &Context, before: &Connection, provider: Provider, writes: &mut Transaction) -> Connection {
    if let Some(old) = before.provider.secret().filter(|old| provider.secret() != Some(old)) {
        vault::release(cx, old, writes);
    }
    let generation =
        if provider.namespace() == before.provider.namespace() { before.generation.clone() } else { random_id() };
    Connection { generation, provider, ..before.clone() }
}

fn apply(fields: &ConnectionFields, company: &Company, connection: &mut Connection) -> Result<Changes> {
    let mut changes = Changes::default();
    changes.set_with_values("isActive", &mut connection.is_active, fields.is_active);
    changes.set_with_values("createUsers", &mut connection.create_users, fields.create_users);
    if let Some(sent) = &fields.email_domains {
        let parsed = sent.as_deref().map(domains::parse).transpose()?;
        if let Some(foreign) = parsed.iter().flatten().find(|domain| !company.owns_domain(domain)) {
            return Err(Error::invalid("emailDomains", format_args!("{foreign} is not one of the company's domains")));
        }
        changes.set("emailDomains", &mut connection.email_domains, Some(parsed));
    }
    Ok(changes)
}

/// Switches are noted with their values, and the provider's other fields by name.
fn note_provider_changes(fields: &ConnectionFields, old: Option<&Provider>, new: &Provider, changes: &mut Changes) {
    let switches = |provider: &Provider| match provider {
        Provider::Oidc(oidc) => vec![("trustEmail", oidc.trust_email)],
        Provider::Draft { .. } => Vec::new(),
        Provider::Saml(saml) => vec![
            ("allowSha1", saml.allow_sha1),
            ("signRequests", saml.sign_requests),
            ("encryptAssertions", saml.encrypt_assertions),
        ],
    };
    let (before, after) = (old.map(switches).unwrap_or_default(), switches(new));
    for &(name, is_on) in &after {
        changes.compare(name, before.contains(&(name, true)), is_on);
    }
    let others = fields.provider_fields().filter(|(name, _)| after.iter().all(|(switch, _)| switch != name));
    others.for_each(|(name, _)| changes.note(name));
}

async fn require_siblings(cx: &Context, caller: &Caller, connection: &Connection) -> Result<()> {
    let Connection { owner, company_ids, .. } = connection;
    authorize(caller, Action::ShareConnection, *owner)?;
    field::at_most("companyIds", company_ids.len(), MAX_COMPANY_IDS, "companies")?;
    let found = cx.store.read(Vec::from_iter(company_ids.iter().map(|id| Company::key_of(*id).any()))).await?;
    for &org_id in company_ids {
        if [owner.org_id, owner.tmc_id].contains(&org_id) || Company::of(&found, Tenant { org_id, ..*owner })?.is_none()
        {
            return Err(Error::invalid("companyIds", format_args!("{org_id} is not another organisation of this TMC")));
        }
    }
    Ok(())
}

fn without_route(company: &Company, id: Uuid) -> Company {
    let mut company = company.clone();
    company.connections.retain(|route| route.id != id);
    company
}

/// A domain picks one connection, also among domains that the company gets later.
fn require_no_overlap(company: &Company, connection: &Connection) -> Result<()> {
    let rival = company.connections.iter().find(|route| match &connection.email_domains {
        Some(domains) => domains.iter().any(|domain| route.takes(domain)),
        None => route.is_active,
    });
    match rival.filter(|_| connection.is_active) {
        Some(route) => Err(Error::conflict(format!(
            "The active connection {} takes one of these domains. Deactivate it, or give each its own emailDomains.",
            route.id
        ))),
        None => Ok(()),
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Affected {
    /// Where passwords stop working once the connection is on.
    email_domains: Vec<String>,
    /// How many addresses of the TMC are in those domains. At most 1,000 are counted in each.
    address_count: usize,
    /// Whether there are more than were counted.
    is_partial: bool,
}

pub async fn affected(cx: &Context, caller: &Caller, company_id: Uuid, id: Uuid) -> Result<Affected> {
    let company = reach::company(cx, caller, Action::ChangeConnection, company_id).await?;
    let route = load(cx, &company, id).await?.route();
    let email_domains = Vec::from_iter(company.email_domains.iter().filter(|domain| route.has_domain(domain)).cloned());
    let counts = try_join_all(
        email_domains.iter().map(|domain| domains::count_logins(cx, domain, company.tmc_id, MOST_COUNTED)),
    )
    .await?;
    Ok(Affected { email_domains, address_count: counts.iter().sum(), is_partial: counts.contains(&MOST_COUNTED) })
}

pub async fn delete(cx: &Context, caller: &Caller, company_id: Uuid, id: Uuid) -> Result<()> {
    retry(|| async {
        let company = reach::company(cx, caller, Action::ChangeConnection, company_id).await?;
        let mut writes = Transaction::new();
        match (load_to_change(cx, caller, &company, id).await, company.connections.iter().find(|route| route.id == id))
        {
            // Release 0.2 left the route behind when a company's deletion was cut short.
            (Err(error), Some(route)) if *error.kind() == Kind::NotFound => {
                require_may_change(caller, &company, &route.company_ids, None)?
            }
            (connection, _) => remove(cx, &connection?, &mut writes),
        }
        AuditEvent::change(cx, caller, company.tenant(), "connection.delete", id).add_to(cx, &mut writes);
        cx.store.commit(writes.replace(&company, &without_route(&company, id))).await
    })
    .await
}

/// Each goes with its route, so a deletion that is cut short leaves none that leads nowhere.
pub(crate) async fn delete_all_of(cx: &Context, company: &Company) -> Result<()> {
    // With their copies, ten do not fit one transaction.
    for connection in load_all(cx, company).await? {
        let company = cx.store.get(&Company::key_of(company.id)).await?.ok_or_else(Error::raced)?;
        let mut writes = Transaction::new();
        remove(cx, &connection, writes.replace(&company, &without_route(&company, connection.id)));
        cx.store.commit(&writes).await?;
    }
    Ok(())
}

fn remove(cx: &Context, connection: &Stored<Connection>, writes: &mut Transaction) {
    if let Some(secret) = connection.provider.secret() {
        vault::release(cx, secret, writes);
    }
    announce_end_of_sessions(cx, connection, writes.delete(connection));
}

fn announce_end_of_sessions(cx: &Context, connection: &Connection, writes: &mut Transaction) {
    let Connection { owner, was_shared, provider, .. } = connection;
    if !matches!(provider, Provider::Draft { .. }) {
        News::CompanySignedOut.add_to(cx, if *was_shared { owner.tmc() } else { *owner }, writes);
    }
}
