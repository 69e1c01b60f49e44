<?xml version='1.0' encoding='UTF-8'?>
<dcc:digitalCalibrationCertificate xmlns:dcc="https://ptb.de/dcc" xmlns:si="https://ptb.de/si" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="https://ptb.de/dcc https://ptb.de/dcc/v3.2.1/dcc.xsd" schemaVersion="3.2.1">
  <dcc:administrativeData>
    <dcc:dccSoftware>
      <dcc:software>
        <dcc:name>
          <dcc:content lang="en">tracecal</dcc:content>
        </dcc:name>
        <dcc:release>0.3.0</dcc:release>
      </dcc:software>
    </dcc:dccSoftware>
    <dcc:coreData>
      <dcc:countryCodeISO3166_1>ES</dcc:countryCodeISO3166_1>
      <dcc:usedLangCodeISO639_1>en</dcc:usedLangCodeISO639_1>
      <dcc:mandatoryLangCodeISO639_1>en</dcc:mandatoryLangCodeISO639_1>
      <dcc:uniqueIdentifier>2026-0001</dcc:uniqueIdentifier>
      <dcc:identifications>
        <dcc:identification>
          <dcc:issuer>calibrationLaboratory</dcc:issuer>
          <dcc:value>02b55c7d365b6200416ea98d644bd9a6</dcc:value>
          <dcc:name>
            <dcc:content lang="en">Revision of the results</dcc:content>
          </dcc:name>
        </dcc:identification>
      </dcc:identifications>
      <dcc:beginPerformanceDate>2026-03-09</dcc:beginPerformanceDate>
      <dcc:endPerformanceDate>2026-03-09</dcc:endPerformanceDate>
      <dcc:performanceLocation>laboratory</dcc:performanceLocation>
      <dcc:issueDate>2026-12-25</dcc:issueDate>
    </dcc:coreData>
    <dcc:items>
      <dcc:item id="item1">
        <dcc:name>
          <dcc:content lang="en">Condenser microphone</dcc:content>
        </dcc:name>
        <dcc:manufacturer>
          <dcc:name>
            <dcc:content lang="en">Example</dcc:content>
          </dcc:name>
        </dcc:manufacturer>
        <dcc:model>Half-inch condenser</dcc:model>
        <dcc:identifications>
          <dcc:identification>
            <dcc:issuer>manufacturer</dcc:issuer>
            <dcc:value>0002</dcc:value>
            <dcc:name>
              <dcc:content lang="en">Serial number</dcc:content>
            </dcc:name>
          </dcc:identification>
        </dcc:identifications>
      </dcc:item>
    </dcc:items>
    <dcc:calibrationLaboratory>
      <dcc:contact>
        <dcc:name>
          <dcc:content lang="en">Example laboratory</dcc:content>
        </dcc:name>
        <dcc:location>
          <dcc:street>1 Example Street</dcc:street>
          <dcc:city>Example City</dcc:city>
          <dcc:countryCode>ES</dcc:countryCode>
        </dcc:location>
      </dcc:contact>
    </dcc:calibrationLaboratory>
    <dcc:respPersons>
      <dcc:respPerson>
        <dcc:person>
          <dcc:name>
            <dcc:content lang="en">Head of laboratory</dcc:content>
          </dcc:name>
        </dcc:person>
        <dcc:role>Authorised by</dcc:role>
        <dcc:mainSigner>true</dcc:mainSigner>
      </dcc:respPerson>
    </dcc:respPersons>
    <dcc:customer>
      <dcc:name>
        <dcc:content lang="en">Example customer</dcc:content>
      </dcc:name>
      <dcc:location>
        <dcc:street>2 Example Road</dcc:street>
        <dcc:city>Example City</dcc:city>
        <dcc:countryCode>ES</dcc:countryCode>
      </dcc:location>
    </dcc:customer>
    <dcc:statements>
      <dcc:statement>
        <dcc:name>
          <dcc:content lang="en">Traceability</dcc:content>
        </dcc:name>
        <dcc:declaration>
          <dcc:content lang="en">The results are traceable to the International System of Units (SI) through the references named here.</dcc:content>
        </dcc:declaration>
      </dcc:statement>
      <dcc:statement>
        <dcc:name>
          <dcc:content lang="en">Uncertainty</dcc:content>
        </dcc:name>
        <dcc:declaration>
          <dcc:content lang="en">The expanded uncertainty U is the standard uncertainty multiplied by the coverage factor k that is given with each result. For a t-distribution with the effective degrees of freedom, this corresponds to a coverage probability of approximately 95 %. The standard uncertainty was evaluated according to the GUM (JCGM 100:2008). It does not cover the long-term stability of the item.
These contributions were not evaluated, and are not included in U: the calibration of the ambient meter.</dcc:content>
        </dcc:declaration>
      </dcc:statement>
      <dcc:statement>
        <dcc:name>
          <dcc:content lang="en">Remarks</dcc:content>
        </dcc:name>
        <dcc:declaration>
          <dcc:content lang="en">Readings during which the ambient conditions changed too much were left out (number: 1).</dcc:content>
        </dcc:declaration>
      </dcc:statement>
      <dcc:statement>
        <dcc:name>
          <dcc:content lang="en">Validity</dcc:content>
        </dcc:name>
        <dcc:declaration>
          <dcc:content lang="en">The results relate only to the items calibrated, at the time and under the conditions stated. This certificate may not be reproduced other than in full without the written approval of the laboratory. It is not valid without a signature.</dcc:content>
        </dcc:declaration>
      </dcc:statement>
    </dcc:statements>
  </dcc:administrativeData>
  <dcc:measurementResults>
    <dcc:measurementResult>
      <dcc:name>
        <dcc:content lang="en">open-circuit pressure sensitivity</dcc:content>
      </dcc:name>
      <dcc:usedMethods>
        <dcc:usedMethod>
          <dcc:name>
            <dcc:content lang="en">CEM AC-002, calibration of microphones with a sound calibrator</dcc:content>
          </dcc:name>
          <dcc:description>
            <dcc:content lang="en">A sound calibrator applied a known sound pressure to the microphone, and its open-circuit voltage was measured by the insert voltage technique.</dcc:content>
          </dcc:description>
        </dcc:usedMethod>
      </dcc:usedMethods>
      <dcc:measuringEquipments>
        <dcc:measuringEquipment>
          <dcc:name>
            <dcc:content lang="en">Sound calibrator</dcc:content>
          </dcc:name>
          <dcc:certificate>
            <dcc:referral>
              <dcc:content lang="en">Certificate</dcc:content>
            </dcc:referral>
            <dcc:referralID>PISTON/2026</dcc:referralID>
            <dcc:procedure>analogue</dcc:procedure>
            <dcc:value>analogue</dcc:value>
            <dcc:description>
              <dcc:content lang="en">Valid until: 2027-01-10</dcc:content>
            </dcc:description>
          </dcc:certificate>
          <dcc:identifications>
            <dcc:identification>
              <dcc:issuer>calibrationLaboratory</dcc:issuer>
              <dcc:value>pistonphone</dcc:value>
              <dcc:name>
                <dcc:content lang="en">Identification</dcc:content>
              </dcc:name>
            </dcc:identification>
          </dcc:identifications>
        </dcc:measuringEquipment>
        <dcc:measuringEquipment>
          <dcc:name>
            <dcc:content lang="en">Voltmeter</dcc:content>
          </dcc:name>
          <dcc:certificate>
            <dcc:referral>
              <dcc:content lang="en">Certificate</dcc:content>
            </dcc:referral>
            <dcc:referralID>DVM/2026</dcc:referralID>
            <dcc:procedure>analogue</dcc:procedure>
            <dcc:value>analogue</dcc:value>
            <dcc:description>
              <dcc:content lang="en">Valid until: 2027-01-10</dcc:content>
            </dcc:description>
          </dcc:certificate>
          <dcc:identifications>
            <dcc:identification>
              <dcc:issuer>calibrationLaboratory</dcc:issuer>
              <dcc:value>voltmeter</dcc:value>
              <dcc:name>
                <dcc:content lang="en">Identification</dcc:content>
              </dcc:name>
            </dcc:identification>
          </dcc:identifications>
        </dcc:measuringEquipment>
      </dcc:measuringEquipments>
      <dcc:influenceConditions>
        <dcc:influenceCondition refType="basic_temperature">
          <dcc:name>
            <dcc:content lang="en">Temperature</dcc:content>
          </dcc:name>
          <dcc:data>
            <dcc:quantity>
              <si:real>
                <si:value>23.1</si:value>
                <si:unit>\degreecelsius</si:unit>
              </si:real>
            </dcc:quantity>
          </dcc:data>
        </dcc:influenceCondition>
        <dcc:influenceCondition refType="basic_humidityRelative">
          <dcc:name>
            <dcc:content lang="en">Relative humidity</dcc:content>
          </dcc:name>
          <dcc:data>
            <dcc:quantity>
              <si:real>
                <si:value>36</si:value>
                <si:unit>\percent</si:unit>
              </si:real>
            </dcc:quantity>
          </dcc:data>
        </dcc:influenceCondition>
        <dcc:influenceCondition refType="basic_ambientPressure">
          <dcc:name>
            <dcc:content lang="en">Static pressure</dcc:content>
          </dcc:name>
          <dcc:data>
            <dcc:quantity>
              <si:real>
                <si:value>93.95</si:value>
                <si:unit>\kilo\pascal</si:unit>
              </si:real>
            </dcc:quantity>
          </dcc:data>
        </dcc:influenceCondition>
        <dcc:influenceCondition>
          <dcc:name>
            <dcc:content lang="en">Protection grid</dcc:content>
          </dcc:name>
          <dcc:data>
            <dcc:text>
              <dcc:content lang="en">fitted</dcc:content>
            </dcc:text>
          </dcc:data>
        </dcc:influenceCondition>
        <dcc:influenceCondition>
          <dcc:name>
            <dcc:content lang="en">Polarization voltage</dcc:content>
          </dcc:name>
          <dcc:data>
            <dcc:quantity>
              <si:real>
                <si:value>200</si:value>
                <si:unit>\volt</si:unit>
              </si:real>
            </dcc:quantity>
          </dcc:data>
        </dcc:influenceCondition>
        <dcc:influenceCondition>
          <dcc:name>
            <dcc:content lang="en">Background noise, re 20 µPa</dcc:content>
          </dcc:name>
          <dcc:data>
            <dcc:quantity>
              <si:real>
                <si:value>45</si:value>
                <si:unit>\decibel</si:unit>
              </si:real>
            </dcc:quantity>
          </dcc:data>
        </dcc:influenceCondition>
      </dcc:influenceConditions>
      <dcc:results>
        <dcc:result>
          <dcc:name>
            <dcc:content lang="en">Pressure sensitivity</dcc:content>
          </dcc:name>
          <dcc:description>
            <dcc:content lang="en">M is the open-circuit pressure sensitivity, and L its level.
They are stated for the reference conditions of 101.325 kPa, 23 °C and 50 % relative humidity. The microphone’s coefficients were taken as −0.01 dB/kPa, −0.007 dB/°C and 0.004 dB/%.
Where L is given to 0.01 dB or more coarsely, its U includes half the last digit, for the rounding.</dcc:content>
          </dcc:description>
          <dcc:data>
            <dcc:list>
              <dcc:quantity refType="tracecal_frequency basic_nominalValue">
                <dcc:name>
                  <dcc:content lang="en">Frequency</dcc:content>
                </dcc:name>
                <dcc:description>
                  <dcc:content lang="en">f [Hz]</dcc:content>
                </dcc:description>
                <si:realListXMLList>
                  <si:valueXMLList>250</si:valueXMLList>
                  <si:unitXMLList>\hertz</si:unitXMLList>
                </si:realListXMLList>
              </dcc:quantity>
              <dcc:quantity refType="tracecal_level basic_measuredValue">
                <dcc:name>
                  <dcc:content lang="en">Level re 1 V/Pa</dcc:content>
                </dcc:name>
                <dcc:description>
                  <dcc:content lang="en">L [dB]</dcc:content>
                </dcc:description>
                <si:realListXMLList>
                  <si:valueXMLList>-26.95</si:valueXMLList>
                  <si:unitXMLList>\decibel</si:unitXMLList>
                  <si:expandedUncXMLList>
                    <si:uncertaintyXMLList>0.15</si:uncertaintyXMLList>
                    <si:coverageFactorXMLList>2.00</si:coverageFactorXMLList>
                    <si:coverageProbabilityXMLList>0.9545</si:coverageProbabilityXMLList>
                  </si:expandedUncXMLList>
                </si:realListXMLList>
              </dcc:quantity>
              <dcc:quantity refType="tracecal_sensitivity basic_measuredValue">
                <dcc:name>
                  <dcc:content lang="en">Sensitivity</dcc:content>
                </dcc:name>
                <dcc:description>
                  <dcc:content lang="en">M [mV/Pa]</dcc:content>
                </dcc:description>
                <si:realListXMLList>
                  <si:valueXMLList>44.93</si:valueXMLList>
                  <si:unitXMLList>\milli\volt\pascal\tothe{-1}</si:unitXMLList>
                  <si:expandedUncXMLList>
                    <si:uncertaintyXMLList>0.77</si:uncertaintyXMLList>
                    <si:coverageFactorXMLList>2.00</si:coverageFactorXMLList>
                    <si:coverageProbabilityXMLList>0.9545</si:coverageProbabilityXMLList>
                  </si:expandedUncXMLList>
                </si:realListXMLList>
              </dcc:quantity>
            </dcc:list>
          </dcc:data>
        </dcc:result>
      </dcc:results>
    </dcc:measurementResult>
  </dcc:measurementResults>
</dcc:digitalCalibrationCertificate>
