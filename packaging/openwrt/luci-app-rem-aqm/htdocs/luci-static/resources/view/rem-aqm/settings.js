'use strict';
'require view';
'require form';
'require rpc';
'require uci';
'require tools.widgets as networkWidgets';
'require rem-aqm.logic as logic';
'require rem-aqm.remctl as remctl';
'require rem-aqm.widgets as widgets';

/* remctl lists its sections and options, so a new one appears here by itself, under its name in UCI. */

const CONFIG = 'rem-aqm';

const RATES = {
	ingress_rate: [_('Download rate'), _('In Mbit/s. Give about 90 % of what the line delivers.')],
	rate: [_('Upload rate'), _('In Mbit/s. Give about 95 % of what the line delivers.')]
};

const RULES = {
	host: [_('Devices'), _('Devices without a rule share the line evenly. Rates are in Mbit/s.')],
	group: [_('Groups'), _('The devices of a group share its rates.')],
	class: [_('Classes'), _('Traffic has the class of the first rule whose parts all match it.')]
};

const RULE_OPTIONS = {
	address: _('Device or prefix'), name: _('Name'), rate: _('Upload limit'), ingress_rate: _('Download limit'),
	weight: _('Weight'), group: _('Group'), each: _('For each device'), parent: _('Parent'),
	class: _('Class'), host: _('Device'), peer: _('Peer'), tcp: _('TCP ports'), udp: _('UDP ports')
};

const getLeases = rpc.declare({ object: 'luci-rpc', method: 'getDHCPLeases', expect: { '': {} } });

function widgetFor(option) {
	if (option.bool)
		return option.override ? form.ListValue : form.Flag;
	return option.list ? form.DynamicList : form.Value;
}

/* Lets a field show a value in another spelling than the file's. */
function respell(field, toField, fromField) {
	field.load = function(section) {
		return toField(uci.get(CONFIG, section, this.option));
	};
	field.write = function(section, value) {
		return uci.set(CONFIG, section, this.option, fromField(value));
	};
}

function describe(field, option) {
	field.forcewrite = true; /* or a refused value would stay when the earlier one is typed again */
	if (option.bool)
		respell(field, logic.switchToField, String);
	else if (/(^|_)rate$/.test(option.name))
		respell(field, logic.rateToField, logic.rateFromField);
	if (option.bool && option.override) {
		field.value('', _('as outgoing'));
		field.value('1', _('on'));
		field.value('0', _('off'));
	} else if (option.bool) {
		field.default = option.default === 'true' ? '1' : '0';
	} else {
		field.placeholder = option.override ? _('as outgoing') : option.default;
		(option.choices || []).forEach(word => field.value(word));
	}
}

function addEnabled(field) {
	describe(field, { bool: true, default: 'true' });
	field.rmempty = false;
	return field;
}

function tabOf(option) {
	if (option.of_law)
		return 'laws';
	return option.override ? 'incoming' : 'more';
}

function addInterfaces(map, type) {
	const section = map.section(form.TypedSection, type.name, _('Interfaces'));
	section.anonymous = section.addremove = true;
	section.addbtntitle = _('Add an interface');
	section.tab('rates', _('Rates'));
	section.tab('more', _('More settings'));
	section.tab('incoming', _('Different for downloads'));
	section.tab('laws', _('Constants of the laws'));

	addEnabled(section.taboption('rates', form.Flag, 'enabled', _('Enabled')));
	const network = section.taboption('rates', networkWidgets.NetworkSelect, 'network', _('Network'),
		_('The one that leads to the Internet.'));
	network.nocreate = network.optional = network.forcewrite = true;
	network.cfgvalue = id => {
		const given = uci.get(CONFIG, id) || {};
		return given.network || (given.device || given['.anonymous'] ? '' : id);
	};
	const device = section.taboption('rates', networkWidgets.DeviceSelect, 'device', _('Device'),
		_('In place of a network: a device, or a glob such as ppp*.'));
	device.noaliases = device.optional = device.forcewrite = true;
	device.depends('network', '');

	for (const [name, [title, help]] of Object.entries(RATES))
		describe(section.taboption('rates', form.Value, name, title, help), { name });
	for (const option of type.options.filter(each => !RATES[each.name])) {
		const help = '%h'.format(option.usage);
		describe(section.taboption(tabOf(option), widgetFor(option), option.name, option.name, help), option);
	}
}

/* Returns, for the options of rules that refer to something, a function that lists it as [value, label]. */
function offers(leased) {
	const names = type => uci.sections(CONFIG, type).filter(rule => rule.name).map(rule => [rule.name, rule.name]);
	return {
		address: () => leased,
		class: () => ['voice', 'video', 'besteffort', 'bulk'].map(name => [name, name]),
		host: () => names('host').concat(names('group'), leased),
		group: () => names('group'),
		parent: () => names('group'),
		interface: () => uci.sections(CONFIG, 'interface')
			.map(each => each['.anonymous'] ? each.network || each.device : each['.name'])
			.filter(Boolean).map(name => [name, name])
	};
}

/* The choices are listed afresh for each dialog, since the one before may have added to them. */
function offer(field, choices) {
	field.load = function(section) {
		this.keylist = choices().map(([value]) => value);
		this.vallist = choices().map(([, label]) => E('span', {}, [label])); /* a string may be taken as HTML */
		return uci.get(CONFIG, section, this.option);
	};
	field.textvalue = function(section) {
		const labels = new Map(choices()), items = [].concat(this.cfgvalue(section) || []);
		return E('span', {}, [items.map(item => labels.get(item) || item).join(', ')]);
	};
}

function addRules(map, type, choices) {
	const [title, help] = RULES[type.name] || [type.name];
	const section = map.section(form.GridSection, type.name, title, help);
	section.anonymous = section.addremove = section.sortable = section.nodescriptions = true;
	section.modaltitle = title;
	/* Closing a dialog draws the page anew, which would lose the rates that have just been typed. */
	section.renderMoreOptionsModal = function(...given) {
		return L.resolveDefault(map.parse())
			.then(() => form.GridSection.prototype.renderMoreOptionsModal.apply(this, given));
	};

	for (const option of type.options) {
		const field = section.option(widgetFor(option), option.name, RULE_OPTIONS[option.name] || option.name);
		describe(field, option);
		field.rmempty = option !== type.options[0];
		if (choices[option.name])
			offer(field, choices[option.name]);
	}
	const where = section.option(form.Value, 'interface', _('Interface'));
	where.modalonly = true;
	where.placeholder = _('all');
	offer(where, choices.interface);
	addEnabled(section.option(form.Flag, 'enabled', _('Enabled'))).editable = true;
}

function addService(map, type) {
	const section = map.section(form.TypedSection, type.name, _('Monitoring'));
	section.anonymous = true;
	for (const option of type.options)
		describe(section.option(widgetFor(option), option.name, option.name, '%h'.format(option.usage)), option);
}

return view.extend({
	load() {
		return Promise.all([
			remctl.options(), remctl.check(), remctl.isStopped(), L.resolveDefault(getLeases(), {}), uci.load(CONFIG)
		]);
	},

	render([types, faults, isStopped, leases]) {
		const map = new form.Map(CONFIG, _('Queue Management'),
			_('remctl keeps the queue short, so that calls and games stay quick while the line is busy.'));
		const named = name => types.find(type => type.name === name);
		addInterfaces(map, named('interface'));
		for (const name of new Set(Object.keys(RULES).concat(types.map(type => type.name)))) {
			if (named(name) && name !== 'interface' && name !== 'service')
				addRules(map, named(name), offers(logic.leasedDevices(leases)));
		}
		addService(map, named('service'));
		this.map = map;

		const notes = faults.length ? [faults.join('\n')] : [];
		if (isStopped)
			notes.push(_('The service is stopped. Enable and start rem-aqm under System, Startup.'));
		return map.render().then(node => E([], notes.map(widgets.warning).concat(node)));
	},

	/* remctl checks the settings before they are saved. */
	handleSave() {
		return this.map.save(() => remctl.checkDraft(uci.sections(CONFIG)));
	}
});
