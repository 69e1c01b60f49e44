"""Simulated files, written to stand for the modes of each family that no real sample shows."""

OOIBASE32 = """OOIBase32 Version 2.0.0.5 Data File
++++++++++++++++++++++++++++++++++++
Date: 03-24-2014, 15:00:04
User: simulated
Spectrometer Serial Number: USB2E1
Spectrometer Channel: Master
Integration Time (msec): 50
Spectra Averaged: 1
Correct for Electrical Dark: Enabled
Number of Pixels in File: 2
>>>>>Begin Spectral Data<<<<<
400.00\t1.500
500.00\t2.500
>>>>>End Spectral Data<<<<<
"""
SPECTRASUITE_FRENCH = """Fichier de données SpectraSuite
++++++++++++++++++++++++++++++++++++
Date: Mon Mar 24 15:00:04 CET 2014
Utilisateur: simulated
Spectre d'obscurité présent: Non
Spectre de référence présent: Non
Nombre de spectres: 1
Spectromètres: USB2E1
Temps d'intégration (usec): 50000 (USB2E1)
Spectres moyennés: 1 (USB2E1)
Lissage: 0 (USB2E1)
Correction du noir électrique: Non (USB2E1)
Lampe activée: Non (USB2E1)
Correction de non-linéarité: Oui (USB2E1)
Correction de lumière parasite: Non (USB2E1)
Nombre de pixels: 2048
>>>>>Début des données<<<<<
400,00\t1,50
500,00\t2,50
>>>>>Fin des données<<<<<
"""
_OCEANVIEW = """Data from USB2E1_1.txt Node

Date: Mon Mar 24 15:00:04 GMT+01:00 2014
Spectrometer: USB2E1
Integration Time (sec): 5.000000E-2
XAxis mode: Wavelengths
Number of Pixels in Spectrum: 2
>>>>>Begin Spectral Data<<<<<
"""
OCEANVIEW = _OCEANVIEW + "400\t1.5\n500\t2.5\n"
OCEANVIEW_SERIES = _OCEANVIEW + (
    "\t\t400\t500\n2014-03-24 15:00:04.0\t1395669604000\t1.5\t2.5\n2014-03-24 15:00:05.0\t1395669605000\t3\t4\n"
)
JAZ = """Jaz Data File
++++++++++++++++++++++++++++++++++++
Date: Mon Mar 24 15:00:04 2014
Dark Spectrum Present: No
Reference Spectrum Present: No
Processed Spectrum Present: No
Spectrometers: JAZA1
Integration Time (usec): 50000 (JAZA1)
>>>>>Begin Processed Spectral Data<<<<<
W\tD\tR\tS\tP
400.0\t0.0\t0.0\t1.5\t0.0
500.0\t0.0\t0.0\t2.5\t0.0
>>>>>End Processed Spectral Data<<<<<
"""
AVASOFT_SCOPE = """
Integration time [ms]:  50,000
Averaging Nr. [scans]: 1
Data measured with spectrometer [name]: 0000001U1
Wave   ;Sample   ;Dark     ;Reference;Scope
[nm]   ;[counts] ;[counts] ;[counts]

400,000;   1,500;   0,100;   9,000
500,000;   2,500;   0,200;   9,000
"""
AVASOFT_IRRADIANCE = """simulated
Integration time: 50.00 ms
Data measured with spectrometer name: 0000001U1
Wave   ,Dark     ,Ref      ,Sample   ,Absolute Irradiance  ,Photon Counts
[nm]   ,[counts] ,[counts] ,[counts] ,[µWatt/cm²/nm]       ,[µMol/s/m²/nm]
400.00,1,9,1.5,17.9,0.32
500.00,0,9,2.5,18.9,0.33
"""
AVASOFT_EXCEL = """Filename-->;A.ROH;B.ROH
Mode/Unit-->;Scope[counts];Scope[counts]
Int.time[ms]-->;50;200
NrOfAverages-->;1;1
Wavelength[nm];0000001U1;0000001U1
400;1,5;6
500;2,5;10
"""
AVASOFT_SPACES = AVASOFT_SCOPE.replace(";", "")
AVASOFT_NO_DARK = AVASOFT_SCOPE.replace("0,100", "0,000").replace("0,200", "0,000")
AVASOFT_SERIES = """simulated
Integration time [ms]:  50.000
Nr. of StoreToRam scans: 2
Data measured with spectrometer [name]: 0000001U1
Measurement mode: Absorbance
Units: [A.U.]
Wave   ;Dark     ;Reference;Samples
[nm]   ;;;0;50
400.00;7.0;90.0;1.5;1.6
500.00;7.0;90.0;2.5;2.6
"""
ASD = """Text conversion of header file simulated.asd
The instrument number was  1/1
Spectrum saved: 03/04/2014 at 15:00:04
Integration time : 50
VNIR channel 1 wavelength = 400 wavelength step = 100
xmin = 400 xmax= 500
10 dark measurements taken Tue Mar 04 14:58:00 2014
Spectrum file is reflectance data
Wavelength\tsimulated.asd
400\t 1,5
500\t 2,5
"""
_JCAMP = """##TITLE=simulated
##JCAMP-DX=4.24 $$ a comment
##DATE=14/03/24
##TIME=15:00:04
##XUNITS={}
##YUNITS=ABSORBANCE
##YFACTOR=0.5
##FIRSTX={}
##LASTX={}
##NPOINTS={}
{}
##END=
"""
JCAMP_PAIRS = _JCAMP.format("MICROMETERS", 0.4, 0.5, 2, "##XYPOINTS=(XY..XY)\n0.4,3; 0.5,5")
JCAMP_DESCENDING = _JCAMP.format("NANOMETERS", 500, 400, 2, "##XYDATA=(X++(Y..Y))\n500 5+3")
JCAMP_NAMED_AXIS = _JCAMP.format("Wavelength (nm)", 400, 500, 2, "##XYPOINTS=(XY..XY)\n400.0,3.0\n500.0,5.0")
JCAMP_BARE = "##TITLE=simulated\n##XUNITS=nm\n##YUNITS=A\n##YFACTOR=0.5\n##XYPOINTS=(XY..XY)\n400,3\n500,5\n##END\n"


def jcamp_of_ten_points(table):
    return _JCAMP.format("NANOMETERS", 401, 410, 10, f"##XYDATA=(X++(Y..Y))\n{table}")


LI1800 = '"FILE:SIM"\n"REM: "\n"LIMS: 400- 500NM"\n"INT:100NM"\n"DATE:03/24 15:00"\n 400  1.5E+00\n 500  2.5E+00\n'
MACAM = "@24/3/2014\n@15:00:04\n#simulated\n 4.0E+02\n 1.5E+00\n 5.0E+02\n 2.5E+00\n"
STELLARNET = (
    '" File: simulated\n" SCOPE->  Wave:400.00nm  Pix:1  Val: 1.5  Time:50ms  Avg:1\n 400.00  1.5\n 500.00  2.5\n'
)
SPECTRAL_EVOLUTION = """Instrument: PSR-1100_SN1 [1]
Date: 03/24/2014,03/24/2014
Time: 14:59:00,15:00:04
Integration: 20,50
Units: W/m^2/nm
Channels: 2
Columns [5]:
Data:
Chan.#\tWvl\tRaw Counts (Target)\tIrr. (Ref.)\tTgt./Ref. [1.0]
0\t400.0\t1.5\t3.0\t0.5
1\t500.0\t2.5\t5.0\t0.5
"""
SPECTRAL_EVOLUTION_BARE = "Wvl\tRaw Counts (Ref.)\tRaw Counts (Target)\tReflect. %\n400\t3\t1.5\t50\n500\t5\t2.5\t50\n"
SVC = """/*** Spectra Vista SIG Data ***/
instrument= HI: 1234 (HR-512i)
error= 0, 0
units= Counts, Counts
time= 3/24/2014 2:59:00 PM, 3/24/2014 3:00:04 PM
data=
400.0  3.00  1.50  50.00
500.0  5.00  2.50  50.00
"""
OPTRONIC = """[Header]
Time\t03/24/2014 03:00:04 PM
Range\t400.0000-500.0000
Increment\t100.0000
PMTVoltage\t6.5e+002
Units\t(W/cm^2nm)
[Start Data]
400.0000\t1.5e+000\t-9
500.0000\t2.5e+000\t-8
"""
_PSI = "{},\nTime,3/24/2014 3:00:04 PM,\nIndex,1,\nName,,\n[nm],\n400,{}\n500,{}\n\n"
PSI = _PSI.format("Irradiance [µE/m2/s/nm]", 0.05, 0.1) + _PSI.format("Irradiance [µW/cm2/nm]", 1.5, 2.5)
_LOGGED = (
    "Spectrum sequence number 1\nSaved at time: 90 milliseconds\nIntegration time: {}\nScans to average: 1\n"
    "Boxcar smoothing: 0\nWavelengths\tIntensities\n400.0\t{}\n500.0\t{}\n\n"
)
OCEAN_LOGGER = _LOGGED.format(50_000, 1.5, 2.5) + _LOGGED.format(200_000, 6, 10)
WASATCH_EXPORT = """ENLIGHTEN Version,4.1.6
Serial Number,,,WP-1,,WP-1,
Technique,,,Scope,,Scope,
Integration Time,,,50,,200,
Timestamp,,,2014-03-24 15:00:04,,2014-03-24 15:00:09,
Pixel Count,,,2,,2,

Pixel,Wavelength,Wavenumber,Processed,Dark,Processed,Dark
0,400.00,0.0,1.5,7,6,8
1,500.00,5000.0,2.5,7,10,8
"""
WASATCH_COLLATED = """ENLIGHTEN Version,4.1.6
Serial Number,,,WP-1,WP-1,,WP-1,WP-1
Technique,,,Scope,Scope,,Scope,Scope
Integration Time,,,50,200,,50,200
Timestamp,,,2014-03-24 15:00:04,2014-03-24 15:00:09,,2014-03-24 15:00:04,2014-03-24 15:00:09

WP-1,,Raw,,,Dark,,
Pixel,Wavelength,,first,second,,first,second
0,400.00,,1.5,6,,7,8
1,500.00,,2.5,10,,7,8
"""
WASATCH_ABSORBANCE = """ENLIGHTEN Version,2.2.7
Technique,Absorbance
Integration Time,50

Pixel,Wavelength,Processed,Raw,Dark,Reference
0,400.00,1.0,1.5,0.5,10
1,500.00,1.0,2.5,0.5,20
"""
WASATCH_ROWS = """Dash Output v2.1,ENLIGHTEN version: 2.2.7,Row,Pixel Data,WP-1
Line Number,Integration Time,Timestamp,Note,CCD C0,CCD C1,CCD C2,CCD C3,CCD Gain,Pixel Count
1,50,2014-03-24 15:00:04,wavelengths,400,100,0,0,1.9,2,400.00,500.00
1,50,2014-03-24 15:00:04,dark,400,100,0,0,1.9,2,1.00,2.00
1,,,raw,,,,,,,1.50,2.50
1,,,dark,,,,,,,0.50,0.50
2,200,2014-03-24 15:00:09,,400,100,0,0,1.9,2,5.00,9.00
2,,,raw,,,,,,,6.00,10.00
"""
DASH = """\
"Dash Output v2.1","2014-03-24 15:01:00","Row","Pixel Data","Simulated S1"
"Line Number","Integration Time","Timestamp","Note","CCD C0","CCD C1","CCD C2","CCD C3","CCD Gain","Pixel Count"
"1","50","2014-03-24 15:00:04","",400,99.5,0.25,0.25,1.0,2,1.5,2.5
"""
SEKONIC = """Date Saved;24.03.2014 15:00:04
Title;simulated
Measuring Mode;Flash

Spectral Data 380[nm];1,5
Spectral Data 780[nm];2,5
"""
UPRTEK = "Model Name\tMK350S\nSerial Number\t1\nTime\t2014/03/24_15:00:04\nI-Time\t50\n380nm\t1,5\n780nm\t2,5\n"
TM27 = """<?xml version="1.0"?>
<IESTM2714 xmlns="iestm2714" version="1.0">
<SpectralDistribution><SpectralQuantity>irradiance</SpectralQuantity>
<SpectralData wavelength="400">1.5</SpectralData>
<SpectralData wavelength="500">2.5</SpectralData>
</SpectralDistribution></IESTM2714>
"""
RADCAL = """!FRM4SOC_CP
!RADCAL
[device]
SIM_1
[CALDATA]
0 0 4 0 12 0 50 0 25 0
1 400 0.7 1 0 0 1.5 0 1.6 0
2 500 0.8 1 0 0 2.5 0 2.6 0
[END_OF_CALDATA]
"""
RADCAL_SPARE_ROWS = RADCAL.replace("\n1 400", "\n1" + " 0" * 9 + "\n2 400").replace(
    "\n2 500 0.8 1 0 0 2.5 0 2.6 0", "\n3 500 0.8 1 0 0 2.5 0 2.6 0\n4" + " 0" * 9
)
JASCO = """TITLE\t
ORIGIN\tJASCO
DATE\t14/03/24
TIME\t15:00:04
XUNITS\tNANOMETERS
YUNITS\tABSORBANCE
Y2UNITS\tHT[V]
NPOINTS\t2
XYDATA
500,0000\t2,5\t300
400,0000\t1,5\t310

##### Extended Information
Data points\t2
"""
THORLABS = """#Thorlabs FTS
[SpectrumHeader]
#Date;20140324
#Time;15000400
#XAxisUnit;nm_air
#YAxisUnit;intensity
#IntegrationTime;50.000000
#Length;2
[Data]
4.0e+02;1.5
5.0e+02;2.5
[EndOfFile]
"""
PERKIN_ELMER = (
    "PE UV   SPECTRUM    ASCII   PEDS   1.60\n-1\nA.SP\n2014/03/24\n15:00:04.00\n400 500 NORM\n"
    "#GR\nNM\n%T\n1.0\n0.0\n500.0\n-100.0\n2\n8\n#DATA\n500.000000\t2.500000\n400.000000\t1.500000\n"
)
BWTEK = """File Version;BWSpec4.11_1
Date;2014-03-24 15:00:04
pixel_end;2
intigration times(ms);25
time_multiply;2
all_data_save;1
Pixel;Wavelength;Wavenumber;Dark;Reference;Raw data #1;Dark Subtracted #1;%TR #1;
0;   ;   ;0,7;65535,0;9,0;8,3;0,0;
1;400,00;25000,0;0,5;65535,0;1,5;1,0;0,0;
2;500,00;20000,0;0,6;65535,0;2,5;1,9;0,0;
"""
CGATS = """CGATS.17
CREATED "Mon Mar 24 15:00:04 2014"
BEGIN_DATA_FORMAT
SAMPLE_NAME LAB_L SPECTRAL_NM400 SPECTRAL_NM500
END_DATA_FORMAT
NUMBER_OF_SETS 2
BEGIN_DATA
"light grey" 80 1.5 2.5
"dark grey" 20 0.1
0.2
END_DATA
"""
DOASIS = (
    "GDBGMNUP\n1\n2\n1.5\n2.5\na.std\nUSB2000\nUSB2G1\n24.03.2014\n15:00:04\n15:00:05\n0\n0\nSCANS 10\nINT_TIME 50\n"
    "SITE Etna\nCalibPolynomialOrder = 1\nCalibrationPolynomial = (System.Double[2])400 100\nIntegrationMethod = Sum\n"
)
EKO = """Date,2014/03/24,
Time,15:00:04,15:10:04
Sensor,MS-711,MS-711
Exposure Time(ms),50,70
Sensor Temp.(C),25.0,25.1
Wavelength(nm),Irradiance(W/m2/um),Irradiance(W/m2/um)
400,1.5,1.6
500,2.5,2.7
"""
