//! Administering a company's connections.

use futures_util::future::try_join_all;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::connection_view::{read_notes, view};
use super::editing::edited;
use super::saml_key;
use super::test_sign_in::PassedTest;
use super::trial::{PassedTrial, digest_of_change};
use crate::aws::store::{Stored, Transaction, retry};
use crate::records::connection::Provider;
use crate::records::{
    Action, AuditEvent, Caller, Company, Connection, NewSecret, News, Page, PageRequest, authorize, domain_owners,
    domains, precondition, reach,
};
use crate::{Context, Error, Kind, Result, vault};

pub use super::connection_view::ConnectionView;
pub use super::fields::ConnectionFields;

const MAX_CONNECTIONS: usize = 10;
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
        let mut writes = Transaction::new();
        let (mut connection, changes) = edited(cx, caller, &company, before.as_deref(), (fields, &secret), &mut writes).await?;
        if let Some(old) = before.as_ref().and_then(|before| before.provider.secret())
            && connection.provider.secret() != Some(old)
        {
            vault::release(cx, old, &mut writes);
        }
        saml_key::provide(cx, &mut connection).await?;
        let mut notes = read_notes(cx, &[connection.id]).await?;
        let change = before.as_ref().map(|before| digest_of_change(before, &connection, fields));
        if notes.get(&PassedTrial::key_of(connection.id))?.is_some_and(|passed| Some(passed.item.change) == change) {
            writes.put(&PassedTest::of(cx, connection.id, connection.settings_digest())).apply_to(&mut notes);
        }
        if caller.setup_link.is_some() && connection.is_active && !changes.fields().is_empty() && !PassedTest::stands(&notes, &connection)? {
            return Err(Error::conflict(
                "With a set-up link, a connection is on only with settings that have passed a test. Test these fields first, or save them with isActive false.",
            ));
        }

        let mut routed = without_route(&company, connection.id);
        require_no_overlap(&routed, &connection)?;
        routed.connections.push(connection.route());
        let action = if before.is_some() { "connection.update" } else { "connection.create" };
        AuditEvent::change(cx, caller, company.tenant(), action, connection.id)
            .with_changes(&changes)
            .add_to(cx, &mut writes);
        if let Some(before) = before.as_ref().filter(|before| ends_sessions(before, &connection)) {
            announce_end_of_sessions(cx, before, &mut writes);
        }
        domain_owners::outdate_if_shared(cx, &routed, &mut writes).await?;
        cx.store.commit(writes.save(before.as_ref(), &connection).replace(&company, &routed)).await?;
        precondition::publish(cx, &connection)?;
        view(cx, &company, connection, &notes)
    })
    .await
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

fn ends_sessions(before: &Connection, after: &Connection) -> bool {
    before.generation != after.generation || before.company_ids.iter().any(|id| !after.company_ids.contains(id))
}

fn announce_end_of_sessions(cx: &Context, connection: &Connection, writes: &mut Transaction) {
    let Connection { owner, was_shared, provider, .. } = connection;
    if !matches!(provider, Provider::Draft { .. }) {
        News::CompanySignedOut.add_to(cx, if *was_shared { owner.tmc() } else { *owner }, writes);
    }
}
