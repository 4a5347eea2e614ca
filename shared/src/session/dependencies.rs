//! Reading a stored session, of whichever release, into the list of what it depends on.

use super::proof::FactorRef;
use super::{ConnectionRef, PartnerFlowRef, Session};
use crate::aws::store::Found;
use crate::records::{ApiUser, ConfigRecord, Connection, Dependencies, Dependency, FactorBasis, Flow, SsoLink, User};
use crate::{Context, Error, Result};

impl Session {
    /// `found` gains what the list needs. That takes a call only where the token could not name it.
    pub(super) async fn dependencies(&self, cx: &Context, found: &mut Found, user: &User) -> Result<Dependencies> {
        let (&Self { pid, tenant, flow, .. }, mut list) = (self, Dependencies::default());
        let voucher = self.voucher.clone().filter(|_| self.voucher_is_api_user);
        list.add(Dependency::Account { pid, tenant, voucher }, &self.revocation_digest);
        match flow {
            Flow::Password | Flow::EmailCode | Flow::Passkey => {
                let FactorRef { basis, version } = self.factor_ref();
                list.add(Dependency::Factor { pid, tenant, basis }, version);
            }
            Flow::Oidc | Flow::Saml => {
                let began = self.connection_of(user).ok_or_else(|| Error::bad_token("the user's link is gone"))?;
                list.add(Dependency::SsoLink { pid, tenant }, began.unlink_count);
                list.add(Dependency::Connection(began.id), began.generation);
                cx.store.read_more(found, list.keys()).await?;
                let owner = found.get(&Connection::key_of(began.id))?.map(|connection| connection.owner);
                if let Some(owner) = owner.filter(|owner| !owner.covers(tenant)) {
                    list.add(Dependency::Sharing { connection: began.id, owner, sister: tenant }, began.sharing);
                }
            }
            Flow::TokenExchange | Flow::AuthCode | Flow::M2m => {
                let PartnerFlowRef { owner, epoch } = self.partner_flow(cx, found).await?;
                list.add(Dependency::PartnerFlow { owner, flow, tenant }, epoch);
            }
        }
        cx.store.read_more(found, list.keys()).await?;
        Ok(list)
    }

    /// Releases 0.1 and 0.2 did not record which factor was used.
    pub(super) fn factor_ref(&self) -> FactorRef {
        let basis = if self.strength.is_default() { FactorBasis::NoFactor } else { FactorBasis::EveryFactor };
        self.factor.clone().unwrap_or(FactorRef { basis, version: String::new() })
    }

    /// The connection that it began by. Release 0.1 did not record that, so there the user's link stands in.
    pub(super) fn connection_of(&self, user: &User) -> Option<ConnectionRef> {
        // A link that is younger than the session says nothing of how the session began.
        let link = user.sso_link.as_ref().filter(|_| self.flow.is_sso() && user.sso_linked_at.is_none());
        let linked = |link: &SsoLink| ConnectionRef {
            id: link.connection_id,
            generation: link.generation.clone(),
            unlink_count: 0,
            sharer_id: None,
            sharing: String::new(),
        };
        self.connection.clone().or(link.map(linked))
    }

    /// Nor did it record the partner config, so there it is the one that the API user has now.
    async fn partner_flow(&self, cx: &Context, found: &mut Found) -> Result<PartnerFlowRef> {
        if let Some(recorded) = &self.partner_flow {
            return Ok(recorded.clone());
        }
        let key = self.voucher.as_deref().filter(|_| self.voucher_is_api_user).map(ApiUser::key_of);
        cx.store.read_more(found, key.as_ref().map(|key| key.any())).await?;
        let api_user = key.map(|key| found.get(&key)).transpose()?.flatten();
        let tenant = api_user.map_or(self.tenant.tmc(), |api_user| api_user.tenant);
        cx.store.read_more(found, ConfigRecord::keys_of(tenant).map(|key| key.any())).await?;
        let owner = ConfigRecord::own_or_tmcs(found, tenant)?.map_or(tenant, |config| config.owner);
        Ok(PartnerFlowRef { owner, epoch: String::new() })
    }
}
