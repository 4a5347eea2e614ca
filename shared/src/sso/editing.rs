//! What a connection would be with an admin's fields. Saving it and testing it unsaved both start here.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::fields::{ConnectionFields, MAX_TEXT};
use crate::aws::store::Transaction;
use crate::field::{self, Changes};
use crate::records::connection::Provider;
use crate::records::{Action, Caller, Company, Connection, NewSecret, Tenant, authorize, domains};
use crate::secret::random_id;
use crate::{Context, Error, Result};

const MAX_COMPANY_IDS: usize = 100;

/// `writes` adopts the new client secret, if there is one.
pub(super) async fn edited(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    before: Option<&Connection>,
    (fields, secret): (&ConnectionFields, &NewSecret<'_>),
    writes: &mut Transaction,
) -> Result<(Connection, Changes)> {
    if fields.trust_email == Some(true) {
        authorize(caller, Action::TrustUnverifiedEmail, company.tenant())?;
    }
    let old_provider = before.map(|before| &before.provider);
    let provider = fields.provider(cx, old_provider, secret, writes).await?;
    let mut connection = match before {
        Some(before) => with_provider(caller, before, provider),
        None => new(cx, company, provider),
    };
    let mut changes = apply(fields, company, &mut connection)?;
    let company_ids = fields.company_ids.clone().map(|ids| Vec::from_iter(BTreeSet::from_iter(ids)));
    if let Some(ids) = company_ids.filter(|ids| *ids != connection.company_ids) {
        changes.compare("companyIds", &connection.company_ids, &ids);
        connection.share_with(ids);
        require_siblings(cx, caller, &connection).await?;
    }
    note_provider_changes(fields, old_provider, &connection.provider, &mut changes);
    connection.edits += u32::from(before.map(Connection::settings_digest) != Some(connection.settings_digest()));
    // Once an admin has changed it, it is no longer the link's.
    if before.is_none() || !changes.fields().is_empty() {
        connection.made_by_link = caller.setup_link_id();
    }
    Ok((connection, changes))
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
        admissions: Default::default(),
        create_users: true,
        generation,
        provider,
        step_up_value: None,
        made_by_link: None,
        edits: 0,
        created_at: cx.now(),
    }
}

fn with_provider(caller: &Caller, before: &Connection, mut provider: Provider) -> Connection {
    if provider.namespace() == before.provider.namespace() {
        return Connection { provider, ..before.clone() };
    }
    // An admin trusted the old IdP's addresses, and a link may not say the same of a new one.
    if let (Provider::Oidc(oidc), Some(_)) = (&mut provider, &caller.setup_link) {
        oidc.trust_email = false;
    }
    Connection { generation: random_id(), provider, ..before.clone() }
}

fn apply(fields: &ConnectionFields, company: &Company, connection: &mut Connection) -> Result<Changes> {
    let mut changes = Changes::default();
    changes.set_with_values("isActive", &mut connection.is_active, fields.is_active);
    changes.set_with_values("createUsers", &mut connection.create_users, fields.create_users);
    let step_up_value =
        fields.step_up_value.as_ref().map(|sent| field::optional_line("stepUpValue", sent.as_deref(), MAX_TEXT));
    changes.set_with_values("stepUpValue", &mut connection.step_up_value, step_up_value.transpose()?);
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
            ("requireEncryption", saml.require_encryption),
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
